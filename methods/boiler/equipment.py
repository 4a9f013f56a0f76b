"""How a boiler is built and fired, as calculations and live stacks both describe it."""

from typing import Literal, Self

from pydantic import model_validator

from methods.boiler.fuel import Fuel
from methods.boiler.tables import Furnace, FurnaceFuel
from methods.calculation import Inputs, entry, is_above

LARGEST_BOILER_MW = 25
OVERLOAD = 1.5  # times the nominal output; past this, the load or the rating is in the wrong unit


class Collector(Inputs):
    """The ash collector behind the boiler."""

    type: Literal["multicyclone", "precipitator", "other-dry", "wet"] = entry(
        "Type", "Тип", clause="annex D"
    )
    capture_pct: float = entry(
        "Particulates captured",
        "Степень улавливания твёрдых частиц",
        unit="%",
        clause="7.2.2",
        ge=0,
        lt=100,
    )
    so2_capture_pct: float | None = entry(
        "SO2 captured",
        "Степень улавливания оксидов серы",
        unit="%",
        clause="figure G.2",
        description="η_S2, for a wet collector: read it off figure G.2 at the reduced sulphur.",
        default=None,
        ge=0,
        lt=100,
    )
    vanadium_capture_pct: float | None = entry(
        "Vanadium captured",
        "Степень улавливания мазутной золы",
        unit="%",
        clause="annex D",
        description="η_V, where formulas D.1 and D.2 do not apply.",
        default=None,
        ge=0,
        lt=100,
    )
    inlet_c: float | None = entry(
        "Gas temperature at the inlet",
        "Температура газов перед золоуловителем",
        unit="°C",
        clause="8.2.3",
        description="Needed for benzo(a)pyrene from solid fuel.",
        default=None,
        gt=0,
        le=1000,
    )

    @model_validator(mode="after")
    def _only_water_takes_so2(self) -> Self:
        if self.so2_capture_pct and self.type != "wet":
            raise ValueError("so2_capture_pct must be 0 for a dry collector (6.2.3.1)")
        return self


class Boiler(Inputs):
    """What stays the same whichever fuel is burnt."""

    type: Literal["steam", "hot-water"] = entry("Type", "Тип котла", clause="6.2.1")
    nominal_mw: float = entry(
        "Nominal heat output",
        "Номинальная тепловая мощность",
        unit="MW",
        clause="clause 1",
        gt=0,
        le=LARGEST_BOILER_MW,
    )
    furnace: Furnace | None = entry(
        "Furnace",
        "Топка",
        clause="table V.1",
        description="For solid fuel. Gas and oil always take the figures of a chamber furnace.",
        default=None,
    )
    burner: Literal["forced-draught", "injection", "two-stage"] = entry(
        "Gas burner", "Газовая горелка", clause="6.2.1.1", default="forced-draught"
    )
    air_c: float = entry(
        "Combustion air temperature",
        "Температура воздуха для горения",
        unit="°C",
        clause="formula 21",
        default=30.0,
        ge=-50,
        le=600,
    )
    recirculation_pct: float = entry(
        "Flue gas recirculated",
        "Степень рециркуляции дымовых газов",
        unit="%",
        clause="table B.2",
        default=0.0,
        ge=0,
        lt=100,
    )
    staged_air_pct: float = entry(
        "Air fed past the burners",
        "Доля воздуха, подаваемого помимо горелок",
        unit="%",
        clause="table B.2",
        default=0.0,
        ge=0,
        lt=100,
    )
    reheater: bool = entry(
        "Has a reheater", "Есть промпароперегреватель", clause="7.2.6", default=False
    )
    collector: Collector | None = entry("Ash collector", "Золоуловитель", default=None)

    @property
    def is_pulverised(self) -> bool:
        return (self.furnace or "").startswith("pulverised")


class FiredFuel(Fuel):
    """A fuel, with the coefficients that belong to it in one boiler."""

    max_ash_pct: float | None = entry(
        "Highest ash as fired",
        "Максимальная зольность",
        unit="%",
        clause="5.11",
        description="For peaks. The limit of table A.1 if left out.",
        default=None,
        ge=0,
        lt=100,
    )
    max_sulphur_pct: float | None = entry(
        "Highest sulphur as fired",
        "Максимальное содержание серы",
        unit="%",
        clause="5.11",
        description="For peaks. The mean if left out.",
        default=None,
        ge=0,
        le=15,
    )
    vanadium_pct: float | None = entry(
        "Vanadium by analysis",
        "Содержание ванадия по анализу",
        unit="%",
        clause="7.2.7",
        description="For mazut. Estimated from the ash if left out.",
        default=None,
        ge=0,
        le=1,
    )
    fly_ash_combustibles_pct: float | None = entry(
        "Combustibles in fly ash",
        "Содержание горючих в уносе",
        unit="%",
        clause="7.2.2",
        description="G_ab, where it was measured.",
        default=None,
        ge=0,
        lt=100,
    )
    burns_like: FurnaceFuel | None = entry(
        "Row of table V.1",
        "Строка таблицы В.1",
        clause="table V.1",
        description="For a solid fuel that the table does not list for this furnace.",
        default=None,
    )
    unburnt_loss_pct: float | None = entry(
        "Unburnt loss q4",
        "Потери от механической неполноты сгорания q4",
        unit="%",
        clause="table V.1",
        default=None,
        ge=0,
        le=50,
    )
    fly_ash_share: float | None = entry(
        "Share of ash in the gas a_ab",
        "Доля золы в уносе",
        clause="table V.1",
        default=None,
        ge=0,
        le=1,
    )
    fly_ash_loss_pct: float | None = entry(
        "Unburnt loss with fly ash q_ab",
        "Потери теплоты с уносом",
        unit="%",
        clause="table V.1",
        default=None,
        ge=0,
        le=50,
    )
    characteristic: float | None = entry(
        "Fuel characteristic H_T",
        "Характеристика топлива H_T",
        clause="6.2.2.2",
        description="The standard has none for lignin, sleepers or fast-growing wood.",
        default=None,
        ge=5,
        le=30,
    )
    sulphur_bound_share: float | None = entry(
        "Share of SO2 bound by ash η_S1",
        "Доля оксидов серы, связываемых золой",
        clause="annex G",
        description="The standard has none for diesel, stove oil and a few solid fuels.",
        default=None,
        ge=0,
        le=1,
    )

    @property
    def pollutants(self) -> tuple[str, ...]:
        """What the standard calculates from this fuel's flow alone."""
        if self.row.state == "gas":
            return ("nox", "co")
        if self.row.state == "solid":
            return ("nox", "co", "so2", "dust")
        if self.row.group == "mazut":
            return ("nox", "co", "so2", "soot", "vanadium")
        return ("nox", "co", "so2", "soot")

    @model_validator(mode="after")
    def _fits_the_fuel(self) -> Self:
        state = self.row.state
        if state == "gas":
            self._refuse("a gas", "max_ash_pct", "max_sulphur_pct", "sulphur_bound_share")
            self._refuse("a gas", "fly_ash_loss_pct")
        if state != "solid":
            self._refuse("not solid", "fly_ash_combustibles_pct", "burns_like")
            self._refuse("not solid", "characteristic", "fly_ash_share")
        if self.row.group != "mazut":
            self._refuse("not mazut", "vanadium_pct")
        mean = self.properties()
        for key in ("ash_pct", "sulphur_pct"):
            highest = getattr(self, f"max_{key}")
            if highest is not None and is_above(getattr(mean, key), highest):
                raise ValueError(
                    f"max_{key} is {highest:g}; it must be at least the mean {key}, "
                    f"{getattr(mean, key):g} % (5.11)"
                )
        return self
