"""A bench test: each range is one mode of the cycle."""

from ingest.kinds.engine import air_m3_h
from methods.engine.bench import Bench
from methods.engine.cycle import CycleTest, Mode
from methods.engine.tables import POLLUTANTS
from methods.problems import InputError
from plant.kinds.engine import Engine
from service.test_points.assembler import Assembler, Table, fields_of
from service.test_points.excerpt import Excerpt

_MOST_SPREAD = 0.05  # of rated power
_ENTERED = CycleTest.model_fields.keys() - {*Bench.model_fields, "rated_power_kw", "modes"}


def _fixed(engine: Engine) -> Table:
    if lacking := [gas for gas in POLLUTANTS if gas not in engine.channels]:
        raise InputError(f"a bench test needs a channel {lacking[0]!r}; add it to the plant file")
    settings = {"rated_power_kw", "flow_from", "fuel", "composition"}
    basis = engine.channels["nox"].basis
    others = {
        f"{gas}_basis": own for gas in POLLUTANTS if (own := engine.channels[gas].basis) != basis
    }
    return engine.model_dump(include=settings, exclude_none=True) | {"basis": basis} | others


def _mode(engine: Engine, excerpt: Excerpt) -> Table:
    mode: Table = {"power_kw": excerpt.mean("power", "kW")}
    excerpt.check_steady("power", "kW", _MOST_SPREAD * engine.rated_power_kw)
    if engine.flow_from == "air":
        mode["air_m3_h"] = air_m3_h(engine, excerpt.means).item()
        mode["fuel_kg_h"] = excerpt.mean("fuel_flow", "kg/h")
    else:
        basis = engine.channels["exhaust_flow"].basis
        mode[f"exhaust_{basis}_m3_h"] = excerpt.mean("exhaust_flow", "m3/h")
    mode |= {f"{gas}_ppm": excerpt.mean(gas, "ppm") for gas in POLLUTANTS}
    if engine.boost:
        mode["atmosphere"] = {
            "boost": engine.boost,
            "dry_pressure_kpa": excerpt.mean("intake_pressure", "kPa"),
            "temperature_k": excerpt.mean("intake_temperature", "K"),
        }
    return mode


ASSEMBLER = Assembler(
    "engine-cycle",
    fields_of(CycleTest, "BenchTest", _ENTERED),
    fields_of(Mode, "BenchMode", ["weight"]),
    _fixed,
    _mode,
    lambda entered, modes: entered | {"modes": modes},
)
