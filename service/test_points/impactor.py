"""A sampling run: one range gives the volume, and the filters' masses are entered."""

from methods.impactor.result import WeighedRun
from plant.kinds.impactor import Impactor
from service.test_points.assembler import Assembler, Table, fields_of
from service.test_points.excerpt import Excerpt

_ENTERED = WeighedRun.model_fields.keys() - {"sample_volume_m3", "meters"}


def _run(_impactor: Impactor, excerpt: Excerpt) -> Table:
    volume_m3 = excerpt.figure("sample", "normal_volume")
    for supervised in ("flow_ratio", "isokinetic_ratio"):  # a run that nobody watched is void
        excerpt.figure("sample", supervised)
    return {"sample_volume_m3": volume_m3}


def _joined(entered: Table, parts: list[Table]) -> Table:
    """A run that was paused is marked in parts."""
    return entered | {"sample_volume_m3": sum(part["sample_volume_m3"] for part in parts)}


ASSEMBLER = Assembler(
    "impactor-result",
    fields_of(WeighedRun, "Weighing", _ENTERED),
    fields_of(WeighedRun, "RunPart", []),
    lambda _impactor: {},
    _run,
    _joined,
)
