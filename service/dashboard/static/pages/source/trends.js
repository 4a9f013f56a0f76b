// A pollutant's charts: one for each average that a limit judges.

import { h } from "../../core/dom.js";
import * as format from "../../core/format.js";
import { state } from "../../core/state.js";
import { t } from "../../core/texts.js";
import { HOUR, lengthOf, periodName, rfc3339 } from "../../core/time.js";
import { chart, oncePerLanguage } from "../../parts/chart.js";
import { explainLink, seriesQuery } from "../../parts/explaining.js";

/** The trend route's parameters for each chart. A limit longer than the range would be one point. */
export function subjectsOf(source, pollutant, chosen, rangeMs) {
  const measures = Object.keys(source.pollutants[pollutant]?.measures ?? {});
  const limited = source.limits
    .filter((limit) => limit.pollutant === pollutant && (!chosen || limit.measure === chosen))
    .filter(
      (limit) =>
        limit.period === source.period || limit.rolling || lengthOf(limit.period) <= rangeMs,
    )
    .map(({ measure, unit, period, rolling, operating_days }) => {
      const isOwn = period === source.period && !rolling; // whatever that was at the time
      return isOwn ? { measure, unit } : { measure, unit, period, rolling, operating_days };
    });
  const distinct = [...new Map(limited.map((each) => [JSON.stringify(each), each])).values()];
  // The mean of a day would hide the peaks of its periods.
  const showsPeaks = distinct.some(({ period }) => !period || lengthOf(period) <= HOUR);
  return showsPeaks ? distinct : [{ measure: chosen ?? measures[0] }, ...distinct];
}

export function trendFigure(trend, onzoom) {
  const measure = format.measureName(trend.measure);
  const title = `${format.substanceName(trend.source, trend.pollutant)} · ${measure} · ${format.seriesName(trend.series)}`;
  const isEmpty = !trend.averages.length && !trend.slots.length && !trend.raw?.points.length;
  return h(
    "figure",
    { key: `${trend.measure} ${trend.series} ${trend.unit}` },
    h(
      "figcaption",
      {},
      h("h3", {}, title),
      h("span", { class: "unit" }, format.unitName(trend.unit)),
      h("small", { class: "push" }, t(isEmpty ? "source.no_values" : "explain.chart_hint")),
    ),
    chart(modelOf(trend), title, onzoom, (point) => explain(trend, point)),
  );
}

/** A point of a long range stands for many figures. The one that matters most is explained. */
function explain({ source, pollutant, measure, series, limits }, { start, end, min }) {
  const lowest = limits.some((limit) => limit.min !== null && min < limit.min) || null;
  const range = { from: rfc3339(start), to: rfc3339(end), lowest };
  location.hash = explainLink(source, { pollutant, measure, ...seriesQuery(series), ...range });
}

const timed = (item) => ({ ...item, start: Date.parse(item.start), end: Date.parse(item.end) });

const modelOf = oncePerLanguage((trend) => {
  const { unit, raw } = trend;
  const line = (label, colour, width, points, own = unit) => ({
    label,
    colour,
    width,
    unit: own,
    points: points.map(timed),
  });
  const slot = periodName(state.sources.get(trend.source).slot);
  const rawLabel =
    raw &&
    `${t("source.raw_line", { channel: format.substanceName(trend.source, raw.channel) })}, ${format.unitName(raw.unit)}`;
  const level = (limit, name) =>
    limit[name] !== null && {
      ...timed(limit),
      value: limit[name],
      label: name !== "warn" && t(`source.level_${name}`, { value: format.exact(limit[name]) }),
      isMinor: name === "warn",
    };
  return {
    ...timed(trend),
    fromZero: trend.limits.every((limit) => limit.min === null),
    bounds: trend.limits.at(-1),
    lines: [
      raw && line(rawLabel, "raw", 1, raw.points, raw.unit),
      trend.slots.length > 0 && line(t("source.slot_line", { slot }), "slots", 1, trend.slots),
      line(
        t("source.average_line", { series: format.seriesName(trend.series) }),
        "ink",
        1.75,
        trend.averages,
      ),
    ].filter(Boolean),
    levels: trend.limits
      .flatMap((limit) => ["warn", "min", "max"].map((name) => level(limit, name)))
      .filter(Boolean),
    shades: trend.shades.map(timed),
  };
});
