// Which figure is meant by a stretch of a trend, an exceedance or a gauge.

import { getAll, Problem } from "../../core/api.js";
import { now, state } from "../../core/state.js";
import { t } from "../../core/texts.js";
import { lengthOf, rfc3339 } from "../../core/time.js";

/** The query that names it for good. */
export async function findFigure(source, { from, to, lowest, ...query }) {
  const { pollutant, period, rolling, operating_days, as_of } = query;
  const between = (range) =>
    getAll(`sources/${source}/averages`, {
      pollutant,
      period,
      rolling,
      operating_days,
      as_of,
      ...range,
      limit: 5000,
    });
  const figure = from
    ? extreme(await between({ from, to }), query.measure, lowest)
    : await latest(source, period, between);
  if (!figure) throw new Problem(t("explain.none"), 404);
  return { ...query, end: figure.end, latest: !from && figure.closed ? true : null };
}

function extreme(figures, measure, isLowest) {
  const valueOf = (figure) => figure[measure] ?? figure.measures[measure] ?? null;
  const valued = figures.filter((figure) => valueOf(figure) !== null);
  const valid = valued.filter((figure) => figure.valid);
  const order = (a, b) => (valueOf(a) - valueOf(b)) * (isLowest ? 1 : -1);
  return (valid.length ? valid : valued).sort(order)[0] ?? figures[0];
}

/** A rolling series has very many figures, so the recent ones are tried first. */
async function latest(source, period, between) {
  const own = lengthOf(state.sources.get(source)?.period) || 0;
  const last = Date.parse(state.tiles.get(source)?.time) || now();
  for (const reach of [own, own + (lengthOf(period) || own)]) {
    const figures = await between({ from: rfc3339(last - 2 * reach) });
    if (figures.length) return figures.at(-1);
  }
  return null;
}
