"""A certification: each range is one steady point of one test of one engine."""

from methods.aircraft.annex import GASES
from methods.aircraft.campaign import Campaign, Point
from methods.aircraft.characteristic import EngineName
from methods.calculation import entry
from plant.kinds.test_cell import Cell
from service.test_points.assembler import Assembler, Table, fields_of
from service.test_points.excerpt import Excerpt

_MOST_SPREAD = 0.02  # of rated thrust
_MEANS = {
    "thrust_kn": ("thrust", "kN"),
    "fuel_kg_s": ("fuel_flow", "kg/s"),
    "combustor_inlet_k": ("combustor_temperature", "K"),
    "combustor_inlet_kpa": ("combustor_pressure", "kPa"),
    "humidity_kg_kg": ("humidity", "kg/kg"),
    "ambient_k": ("ambient_temperature", "K"),
    "ambient_kpa": ("ambient_pressure", "kPa"),
}
_MEASURED = {*_MEANS, *(f"ei_{gas}" for gas in GASES), "carbon_balance_pct"}
# With the afterburner lit, a probe at the nozzle does not give the indices (App. 5).
_ENTERED = Campaign.model_fields.keys() - {"rated_thrust_kn", "tests", "afterburning_thrust_kn"}


class CellPoint(fields_of(Point, "EnteredPoint", Point.model_fields.keys() - _MEASURED)):  # type: ignore[misc]
    engine: EngineName = entry(
        "Serial number of the engine", "Номер двигателя", clause="App. 6, 1.1", default="1"
    )
    test: int = entry(
        "Number of that engine's test", "Номер испытания", clause="App. 6, 1.1", default=1, ge=1
    )


def _point(cell: Cell, excerpt: Excerpt) -> Table:
    point = {key: excerpt.mean(*channel) for key, channel in _MEANS.items()}
    excerpt.check_steady("thrust", "kN", _MOST_SPREAD * cell.rated_thrust_kn)
    point |= {f"ei_{gas}": excerpt.figure(gas, "index") for gas in GASES}
    return point | {"carbon_balance_pct": excerpt.figure("sample", "carbon_balance")}


def _joined(entered: Table, points: list[Table]) -> Table:
    tests: dict[tuple[str, int], list[Table]] = {}
    for point in map(dict, points):
        tests.setdefault((point.pop("engine", "1"), point.pop("test", 1)), []).append(point)
    return entered | {"tests": [{"engine": key[0], "points": own} for key, own in tests.items()]}


ASSEMBLER = Assembler(
    "aircraft-certification",
    fields_of(Campaign, "Certification", _ENTERED),
    CellPoint,
    lambda cell: {"rated_thrust_kn": cell.rated_thrust_kn},
    _point,
    _joined,
)
