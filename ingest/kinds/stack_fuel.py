"""The fuel that a stack's boiler burns in each slot, and what TKP 17.08-01-2006 makes of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ingest.frame import Frame
from ingest.kinds.stack_gas import StackGas
from ingest.readings import Mask
from ingest.screening import Verdict
from methods.boiler import benzopyrene
from methods.boiler.benzopyrene import LOWEST_HEAT_RELEASE_KW_M3
from methods.boiler.firing import Combustion, Firing
from methods.boiler.tables import looked_up, supplied
from methods.gas import conversion
from methods.steps import Array, about, record
from plant.kinds.stack import Stack
from plant.kinds.stack_fuel import StackFuel


@dataclass(frozen=True, slots=True)
class _Feed:
    fuel: StackFuel
    burns: Mask
    metered_per_s: Array | None


class Furnace:
    """Every channel is read whichever fuel burns, so that no window's flags depend on another's."""

    def __init__(self, stack: Stack, frame: Frame) -> None:
        self._stack, self._frame = stack, frame
        fuels = [(stack.fuel, np.ones(frame.slots.count, bool))] if stack.fuel else self._switched()
        self._feeds = [
            _Feed(fuel, burns, frame.each(meter, fuel.flow_unit) if meter else None)
            for fuel, burns in fuels
            for meter in [stack.meter_of(fuel)]
        ]
        if any(feed.metered_per_s is None for feed in self._feeds):
            self._output = self._load_mw(), frame.each("efficiency", "%")

    def dry_gas_m3_s(self) -> Array:
        """At 0 °C and excess air 1.4."""
        furnace = self._stack.boiler.furnace if self._stack.boiler else None

        def of(feed: _Feed) -> list[Array]:
            combustion = Combustion.in_furnace(furnace, feed.fuel)
            return [combustion.dry_gas_flow(self._fuel_per_s(feed, combustion))]

        return self._by_fuel(of, 1)[0]

    def emission(self, pollutant: str) -> tuple[Array, Array]:
        """The rate in g/s, and the dry gas that carries it as `dry_gas_m3_s` gives it."""
        boiler, frame = self._stack.boiler, self._frame
        assert boiler
        if pollutant == "bap":
            o2_pct = StackGas(self._stack, frame, frame.each).burning_o2_pct()
            load_mw, excess_air = self._load_mw(), conversion.excess_air(o2_pct)

        def of(feed: _Feed) -> list[Array]:
            firing = Firing.of(boiler, feed.fuel)
            fuel_per_s = self._fuel_per_s(feed, firing)
            gas_m3_s = firing.dry_gas_flow(fuel_per_s)
            if pollutant == "bap":
                mg_m3 = self._bap_mg_m3(feed.fuel, firing, fuel_per_s, load_mw, excess_air)
                mg_m3 = np.where(fuel_per_s == 0, 0.0, mg_m3)  # a cold furnace has no excess air
                return [conversion.emission_rate(mg_m3, gas_m3_s), gas_m3_s]
            if pollutant in firing.pollutants:
                return [firing.rate(pollutant, fuel_per_s), gas_m3_s]
            none = looked_up("none from this fuel", "M = 0", "6.2 and 7.2", 0.0, "g/s")
            return [none * fuel_per_s, gas_m3_s]

        rate_g_s, gas_m3_s = self._by_fuel(of, 2)
        return rate_g_s, gas_m3_s

    def _by_fuel(self, of: Callable[[_Feed], list[Array]], count: int) -> list[Array]:
        """The `count` quantities that `of` gives, from the fuel that burns in each slot."""
        found = [np.full(self._frame.slots.count, np.nan) for _ in range(count)]
        for feed in self._feeds:
            if self._frame.windows.count(feed.burns).any():
                with about(feed.fuel.fuel):
                    for values, own in zip(found, of(feed), strict=True):
                        values[feed.burns] = own[feed.burns]
        return found

    def _fuel_per_s(self, feed: _Feed, combustion: Combustion) -> Array:
        if feed.metered_per_s is None:
            load_mw, efficiency_pct = self._output
            flow = combustion.fuel_flow(np.where(feed.burns, load_mw, np.nan), efficiency_pct)
            flow = np.where(load_mw == 0, 0.0, flow)  # an idle boiler has no efficiency
        else:
            flow = np.maximum(feed.metered_per_s, 0.0)
        return np.where(feed.burns, flow, np.nan)

    def _load_mw(self) -> Array:
        return np.maximum(self._frame.each("load", "MW"), 0.0)

    def _bap_mg_m3(
        self, fuel: StackFuel, firing: Firing, fuel_per_s: Array, load_mw: Array, air: Array
    ) -> Array:
        given = self._stack.benzopyrene
        assert given
        load_mw = np.where(load_mw > 0, load_mw, np.nan)
        if fuel.row.state == "solid":
            return benzopyrene.from_solid_fuel(given, firing, load_mw, air)
        if fuel.heat_release_kw_m3:
            stated = supplied("heat release", "q_v", fuel.heat_release_kw_m3, "kW/m3")
            q_v = np.full_like(load_mw, stated)
        else:
            assert given.furnace_volume_m3
            input_mw = benzopyrene.nominal_heat_input(
                firing.burnt(fuel_per_s),
                firing.properties.heating_value,
                load_mw,
                firing.boiler.nominal_mw,
            )
            q_v = benzopyrene.heat_release(input_mw, given.furnace_volume_m3)
        mg_m3 = benzopyrene.from_flame(given, firing, load_mw, air, q_v)
        return record(
            "counted concentration",
            "c, or 0 below 100 kW/m3",
            f"{conversion.TKP}, 8.1.1",
            np.where(q_v < LOWEST_HEAT_RELEASE_KW_M3, 0.0, mg_m3),
            "mg/m3",
            q_v=q_v,
        )

    def _switched(self) -> list[tuple[StackFuel, Mask]]:
        """A slot in which the code changed has no fuel: its mean would name one in between."""
        frame, fuels = self._frame, self._stack.fuels
        changed = self._changed()
        codes = np.where(changed, np.nan, frame.each("fuel", "1"))
        frame.flag("fuel changed", changed, frame.each)
        frame.flag("fuel unknown", ~np.isnan(codes) & ~np.isin(codes, list(fuels)), frame.each)
        names = {str(code): fuel.fuel for code, fuel in fuels.items()}
        expression = "the code of each slot in which it did not change"
        record("fuel", expression, "plant file", codes, "1", fuels=names)
        return [(fuel, codes == code) for code, fuel in fuels.items()]

    def _changed(self) -> Mask:
        slots, slot, hold = self._frame.slots, self._stack.slot, self._stack.channels["fuel"].hold
        readings = slots.screened("fuel")
        used = readings.verdicts == Verdict.used
        times, codes = readings.times[used], readings.values[used]
        index, into_slot = np.divmod(times - slots.start, slot)
        # A code that is held was still in force when the slot of the next one began.
        held_into = (into_slot[1:] > 0) & (times[1:] - into_slot[1:] - times[:-1] < hold)
        within = (index[1:] == index[:-1]) | held_into
        return np.isin(np.arange(slots.count), index[1:][within & (codes[1:] != codes[:-1])])
