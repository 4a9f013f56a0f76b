"""What a stack can say of its boiler and fuels, so that TKP 17.08-01-2006 can fill in the rest."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from methods.boiler.benzopyrene import (
    LOWEST_HEAT_RELEASE_KW_M3,
    Benzopyrene,
    from_flame,
    from_solid_fuel,
)
from methods.boiler.equipment import OVERLOAD, Boiler, FiredFuel
from methods.boiler.firing import HIGHEST_EFFICIENCY_PCT, LOWEST_EFFICIENCY_PCT, Combustion, Firing
from methods.boiler.tables import FUELS
from methods.calculation import entry
from methods.problems import InputError, SettingError, unknown
from plant.channels import Quantity
from plant.source import Source
from plant.units import dimension_of

Calculable = Literal["nox", "co", "so2", "dust", "soot", "vanadium", "bap"]

FUEL_FLOW = Quantity(("kg/s", "m3/s"), -0.01, 1e4)
_EFFICIENCY = Quantity(("%",), 0, HIGHEST_EFFICIENCY_PCT)
_FOR_PEAKS_ONLY = ("max_ash_pct", "max_sulphur_pct", "fly_ash_combustibles_pct")
_NO_LOAD_MW = -0.01  # a heat meter at rest drifts a little below zero


class StackFuel(FiredFuel):
    meter: str | None = entry("Channel of its flow", "Канал расхода", default=None)
    heat_release_kw_m3: float | None = entry(
        "Heat release in the furnace",
        "Теплонапряжение топочного объёма",
        unit="kW/m3",
        clause="8.1.2",
        default=None,
        gt=0,
    )

    @model_validator(mode="after")
    def _fits_a_live_source(self) -> Self:
        for key in _FOR_PEAKS_ONLY:
            if getattr(self, key) is not None:
                raise SettingError(key, "it serves peaks, and live figures use the mean; remove it")
        if self.row.state == "solid":
            self._refuse("solid", "heat_release_kw_m3")
        return self

    @property
    def flow_unit(self) -> str:
        return f"{self.row.unit}/s"


def _named(given: object) -> object:
    if isinstance(given, dict):
        return given
    if not isinstance(given, str) or given not in FUELS:
        raise InputError(unknown("fuel", given, FUELS))
    return {"fuel": given}


def _coded(given: object) -> object:
    if not isinstance(given, dict) or not all(
        code.isdecimal() and code == str(int(code)) for code in map(str, given)
    ):
        raise InputError(
            "key each fuel by the whole number that the channel fuel sends for it, "
            'as { 1 = "natural-gas", 2 = "chips-light" }'
        )
    return given


def _keyed(fuel_key: str, fault: str) -> SettingError:
    """A fault that the standard's formulas found, under its key in the plant file."""
    key, _, message = fault.partition(": ")
    if key in StackFuel.model_fields:
        return SettingError(f"{fuel_key}.{key}", message)
    if key.startswith(("boiler.", "benzopyrene.")):
        return SettingError(key, message)
    return SettingError(fuel_key, fault)


_Fuel = Annotated[StackFuel, BeforeValidator(_named)]


class FiredSource(Source):
    """The part of a stack's settings that concerns fuel. All of it is optional."""

    fuel: _Fuel | None = None
    fuels: Annotated[dict[int, _Fuel], BeforeValidator(_coded)] = {}  # by the channel fuel
    boiler: Boiler | None = None
    benzopyrene: Benzopyrene | None = None
    calculate: tuple[Calculable, ...] | None = None

    @cached_property
    def fuels_by_key(self) -> dict[str, StackFuel]:
        coded = {f"fuels.{code}": fuel for code, fuel in self.fuels.items()}
        return {"fuel": self.fuel} if self.fuel else coded

    @cached_property
    def calculated(self) -> tuple[str, ...]:
        """The pollutants that are reported by calculation."""
        if self.calculate is not None:
            return tuple(dict.fromkeys(self.calculate))
        return tuple(p for p in self._calculable if not self._has_analyser(p))

    def meter_of(self, fuel: StackFuel) -> str | None:
        """The channel of a fuel's flow; None where that follows from load and efficiency."""
        fits = "fuel_flow" in self.channels and self._measures("fuel_flow", fuel)
        return fuel.meter or ("fuel_flow" if fits else None)

    def fuel_quantity(self, channel: str) -> Quantity | None:
        if not self.fuels_by_key:
            return None
        if any(fuel.meter == channel for fuel in self.fuels_by_key.values()):
            return FUEL_FLOW
        if channel == "load" and channel in self._for_fuel_flow | self._for_benzopyrene:
            highest_mw = OVERLOAD * self.boiler.nominal_mw if self.boiler else 1e4
            return Quantity(("MW",), _NO_LOAD_MW, highest_mw)
        if channel == "fuel" and self.fuels:
            return Quantity(("1",), 0, 1e15)
        return _EFFICIENCY if channel == "efficiency" else None

    def fuel_channels(self) -> dict[str, str]:
        """As `needed_channels`."""
        meters = {f.meter: f"{key}.meter" for key, f in self.fuels_by_key.items() if f.meter}
        switch = {"fuel": "fuels, to tell which one burns,"} if self.fuels else {}
        return self._for_benzopyrene | self._for_fuel_flow | meters | switch

    def check_fuels(self) -> None:
        if self.fuel and self.fuels:
            raise SettingError("fuels", "give one fuel, or several fuels, but not both keys")
        for key in ("boiler", "benzopyrene", "calculate"):
            if getattr(self, key) and not self.fuels_by_key:
                raise SettingError(key, 'it needs a fuel; add one, as fuel = "natural-gas"')
            if getattr(self, key) and not self.boiler:
                raise SettingError(
                    key,
                    'it needs a boiler; add one, as boiler = { type = "steam", nominal_mw = 5 }',
                )
        if not self.fuels_by_key:
            return
        self._check_fuel_channels()
        self._check_calculated()
        for key, fuel in self.fuels_by_key.items():
            try:
                self._try_out(fuel)
            except InputError as error:
                raise _keyed(key, str(error)) from None

    @cached_property
    def _calculable(self) -> tuple[str, ...]:
        if not self.boiler:
            return ()
        yielded = [p for fuel in self.fuels_by_key.values() for p in fuel.pollutants]
        return (*dict.fromkeys(yielded), *(["bap"] if self.benzopyrene else []))

    @property
    def _for_fuel_flow(self) -> dict[str, str]:
        return {
            channel: f"{fuel.fuel}, which has no fuel_flow channel in {fuel.flow_unit},"
            for fuel in self.fuels_by_key.values()
            if not self.meter_of(fuel)
            for channel in ("load", "efficiency")
        }

    @property
    def _for_benzopyrene(self) -> dict[str, str]:
        return dict.fromkeys(("load", "o2"), "benzopyrene") if "bap" in self.calculated else {}

    def _has_analyser(self, pollutant: str) -> bool:
        by_parts = pollutant == "nox" and {"no", "no2"} & self.channels.keys()
        return pollutant in self.channels or bool(by_parts)

    def _measures(self, meter: str, fuel: StackFuel) -> bool:
        return dimension_of(self.channels[meter].slot_unit) == dimension_of(fuel.flow_unit)

    def _check_fuel_channels(self) -> None:
        meters = {self.meter_of(fuel): None for fuel in self.fuels_by_key.values()}
        for fuel in self.fuels_by_key.values():
            if fuel.meter and not self._measures(fuel.meter, fuel):
                raise SettingError(
                    f"channels.{fuel.meter}.unit",
                    f"the flow of {fuel.fuel} needs a unit like {fuel.flow_unit}",
                )
        if "fuel_flow" in self.channels and "fuel_flow" not in meters:
            units = " or ".join({fuel.flow_unit: None for fuel in self.fuels_by_key.values()})
            raise SettingError(
                "channels.fuel_flow",
                f"it meters no fuel; give it a unit like {units}, or remove it",
            )
        for meter in filter(None, meters):
            if self.channels[meter].conditions == "actual":
                raise SettingError(
                    f"channels.{meter}.conditions", "give the flow of fuel at normal conditions"
                )
        efficiency = self.channels["efficiency"].constant if None in meters else None
        if efficiency is not None and efficiency < LOWEST_EFFICIENCY_PCT:
            raise SettingError(
                "channels.efficiency.constant",
                f"{efficiency:g} is too low; give it in %, from {LOWEST_EFFICIENCY_PCT} up",
            )
        if self.fuels:
            self._check_switch()

    def _check_switch(self) -> None:
        switch = self.channels["fuel"]
        for key in ("range", "flatline", "substitute"):
            if getattr(switch, key):
                raise SettingError(f"channels.fuel.{key}", "a code is no measurement; remove it")
        if switch.constant is not None and switch.constant not in self.fuels:
            problem = unknown("fuel", f"{switch.constant:g}", self.fuels)
            raise SettingError("channels.fuel.constant", problem)

    def _check_calculated(self) -> None:
        for pollutant in self.calculated:
            if self._has_analyser(pollutant):
                raise SettingError("calculate", f"{pollutant} has an analyser; remove it here")
            if pollutant == "bap" and not self.benzopyrene:
                raise SettingError("benzopyrene", "this table is required to calculate bap")
            if pollutant not in self._calculable:
                possible = ", ".join(self._calculable)
                raise SettingError("calculate", f"these fuels give no {pollutant}, only {possible}")

    def _try_out(self, fuel: StackFuel) -> None:
        """A missing coefficient shows at any flow, so it is found before the fuel burns."""
        if not self.boiler:
            Combustion.in_furnace(None, fuel)
            return
        firing = Firing.of(self.boiler, fuel)
        for pollutant in (p for p in self.calculated if p in fuel.pollutants):
            firing.rate(pollutant, 1.0)
        if not (self.benzopyrene and "bap" in self.calculated):
            return
        if fuel.row.state == "solid":
            from_solid_fuel(self.benzopyrene, firing, 1.0, 1.4)
        elif fuel.heat_release_kw_m3 or self.benzopyrene.furnace_volume_m3:
            from_flame(self.benzopyrene, firing, 1.0, 1.4, LOWEST_HEAT_RELEASE_KW_M3)
        else:
            raise InputError(
                f"benzopyrene.furnace_volume_m3: this key is required for {fuel.fuel}, in m3, "
                "unless the fuel has heat_release_kw_m3 (8.1.2)"
            )
