// A source's present as gauges: one for each limit, and one for a pollutant that has none.

import { gravest, severityOf } from "../core/attention.js";
import { isOld } from "./presence.js";

const AMOUNTS = new Set(["kg", "g", "t", "lb", "short ton", "m3", "L", "ft3", "kWh", "MWh"]);

export function gaugesOf(source, tile) {
  return Object.entries(source.pollutants).flatMap(([pollutant, { measures }]) => {
    const live = tile.pollutants.find((each) => each.pollutant === pollutant);
    const sparkOf = (limit) =>
      tile.sparks.find((spark) => spark.pollutant === pollutant && spark.limit === limit);
    // Old values are not shown as the present. A total so far stays true.
    const isPresent = live !== undefined && !isOld(tile, live.time);
    const ifPresent = (value) => (isPresent ? (value ?? null) : null);
    const shared = {
      source: source.id,
      pollutant,
      rate: ifPresent(live?.rate),
      flags: ifPresent(live?.flags) ?? [],
    };
    const gauges = source.limits
      .filter((limit) => limit.pollutant === pollutant)
      .map((limit) => {
        const own = tile.limits.find((each) => each.id === limit.id) ?? { open: [] };
        const kind = gravest(own.open, source.id, limit.id);
        const isAmount = AMOUNTS.has(limit.unit);
        return {
          ...shared,
          key: `limit ${limit.id}`,
          limit,
          measure: limit.measure,
          unit: limit.unit,
          isAmount,
          latest: ifPresent(own.latest),
          value: isAmount ? (own.value ?? null) : ifPresent(own.value),
          forecast: ifPresent(own.forecast),
          kind,
          severity: kind && severityOf(kind),
          spark: sparkOf(limit.id),
        };
      });
    if (gauges.length) return gauges;
    const [[measure, unit]] = Object.entries(measures);
    const [latest, value] = [live?.measures[measure], live?.running[measure]].map(ifPresent);
    return { ...shared, key: pollutant, measure, unit, latest, value, spark: sparkOf(null) };
  });
}

export function isOutside(value, { max, min }) {
  return value !== null && ((max !== null && value > max) || (min !== null && value < min));
}
