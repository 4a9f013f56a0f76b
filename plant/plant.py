"""A whole plant file, once it has been validated."""

from dataclasses import dataclass, field
from datetime import tzinfo

from methods.problems import InputError, unknown
from plant.alerts import Destination
from plant.source import Source
from plant.storage import Storage


@dataclass(frozen=True)
class Plant:
    name: str
    timezone: tzinfo
    sources: dict[str, Source]
    alerts: dict[str, Destination]
    text: str
    storage: Storage = field(default_factory=Storage)

    def source(self, source_id: str) -> Source:
        if source_id not in self.sources:
            raise InputError(unknown("source", source_id, self.sources))
        return self.sources[source_id]
