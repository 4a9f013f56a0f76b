"""A whole plant file, once it has been validated."""

from dataclasses import dataclass
from datetime import tzinfo

from methods.problems import InputError, unknown
from plant.alerts import Destination
from plant.source import Source


@dataclass(frozen=True)
class Plant:
    name: str
    timezone: tzinfo
    sources: dict[str, Source]
    alerts: dict[str, Destination]
    text: str

    def source(self, source_id: str) -> Source:
        if source_id not in self.sources:
            raise InputError(unknown("source", source_id, self.sources))
        return self.sources[source_id]
