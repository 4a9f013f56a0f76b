"""Tanks as a user describes them, and the K_p and K_ob that follow (5.1.7, 5.1.9)."""

from typing import Annotated, Self

from pydantic import model_validator

from methods.calculation import Inputs, entry
from methods.steps import about, record, warn
from methods.tank.coefficients import (
    Abatement,
    Build,
    Extent,
    Group,
    Mode,
    balanced_tank_coefficient,
    group_tank_coefficient,
    tank_coefficient,
    turnover_coefficient,
    turnovers,
)
from methods.tank.fields import FillingTemperatures, PumpRate, Throughput, override
from methods.tank.tables import GUIDELINES, stated

LiquidGroup = Annotated[
    Group,
    entry(
        "Group of the liquid",
        "Группа (А, Б, В)",
        clause="5.1.7",
        description="Against the air of the coldest season the liquid is about as warm (A), "
        "up to 30 °C warmer (B, Cyrillic Б), or warmer still (C, Cyrillic В).",
    ),
]
TankCount = Annotated[
    int, entry("Number of tanks", "Количество резервуаров", clause="5.1.7", ge=1, le=10_000)
]
TankVolume = Annotated[
    float, entry("Volume of one tank", "Объём резервуара", unit="m3", clause="5.1.7", gt=0, le=1e6)
]


class Balancing(Inputs):
    pumped_in_m3: float = entry("Pumped in", "Объём закачки", unit="m3", clause="5.1.7", gt=0)
    pumped_out_m3: float = entry(
        "Pumped out meanwhile", "Объём одновременной откачки", unit="m3", clause="5.1.7", ge=0
    )


class TankDesign(Inputs):
    build: Build = entry(
        "Build",
        "Конструкция резервуара",
        clause="appendix 8",
        description="Vertical and horizontal tanks stand above ground.",
    )
    abatement: Abatement = entry(
        "Abatement", "Средства сокращения выбросов", clause="5.1.7", default="none"
    )
    mode: Mode = entry(
        "Operating mode",
        "Режим эксплуатации",
        clause="5.1.7",
        description="A buffer tank is emptied as fast as it is filled.",
        default="metering",
    )
    balancing: Balancing | None = entry(
        "Vapour balancing",
        "Газовая обвязка",
        clause="formula 5.1.6",
        description="Only with abatement = vapour_balancing.",
        default=None,
    )

    @model_validator(mode="after")
    def _balancing_goes_with_its_abatement(self) -> Self:
        if (self.abatement == "vapour_balancing") != (self.balancing is not None):
            raise ValueError(
                "abatement = vapour_balancing and balancing, with pumped_in_m3 and pumped_out_m3, "
                "go together (formula 5.1.6)"
            )
        return self

    def k_p(self, extent: Extent, volume_m3: float, group: Group) -> float:
        k_p = tank_coefficient(extent, volume_m3, self.build, group, self.abatement, self.mode)
        if (pumped := self.balancing) is None:
            return k_p
        return balanced_tank_coefficient(k_p, pumped.pumped_in_m3, pumped.pumped_out_m3)


class Tanks(TankDesign):
    volume_m3: TankVolume
    count: TankCount = 1

    @property
    def capacity_m3(self) -> float:
        return self.volume_m3 * self.count


class Farm(FillingTemperatures):
    """A group of tanks that hold the same liquid."""

    pump_m3_h: PumpRate
    group: LiquidGroup
    tanks: list[Tanks] = entry(
        "Tanks",
        "Резервуары",
        clause="5.1.7",
        description="One entry for each size and design in the group.",
        min_length=1,
    )
    k_p_max: float | None = override("Highest K_p", "Kр макс.", "appendix 8", le=1)
    k_p_mean: float | None = override("Mean K_p", "Kр ср.", "appendix 8", le=1)

    def peak_k_p(self) -> float:
        if self.k_p_max is not None:
            return stated("K_p max", self.k_p_max, "1")
        each = self._each_k_p("max")
        if len(each) == 1:
            return each[0]
        if len(set(each)) > 1:
            warn(
                "formula 5.1.7 averages only the mean K_p of unlike tanks; the peak takes the "
                "tank with the highest K_p; k_p_max overrides it"
            )
        reference = f"{GUIDELINES}, 5.1.7"
        return record("K_p max of the group", "the highest", reference, max(each), "1", k_p=each)

    def mean_k_p(self) -> float:
        if self.k_p_mean is not None:
            return stated("K_p mean", self.k_p_mean, "1")
        each = self._each_k_p("mean")
        if len(each) == 1:
            return each[0]
        return group_tank_coefficient(each, [tanks.capacity_m3 for tanks in self.tanks])

    def _each_k_p(self, extent: Extent) -> list[float]:
        each = []
        for number, tanks in enumerate(self.tanks, 1):
            with about(f"tanks {number}"):
                each.append(tanks.k_p(extent, tanks.volume_m3, self.group))
        return each


class FarmWithThroughput(Farm):
    throughput_t: Throughput
    k_ob: float | None = override("Turnover coefficient", "Kоб", "appendix 10", le=2.5)

    def turnover_k(self, density_t_m3: float) -> float:
        if self.k_ob is not None:
            return stated("K_ob", self.k_ob, "1")
        capacity_m3 = sum(tanks.capacity_m3 for tanks in self.tanks)
        return turnover_coefficient(turnovers(self.throughput_t, density_t_m3, capacity_m3))
