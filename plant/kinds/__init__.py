"""The settings of each kind of source. `ingest.kinds` holds their arithmetic."""

from plant.kinds.stack import Stack
from plant.source import Source

KINDS: dict[str, type[Source]] = {"stack": Stack}
