// A source's gauges in full: now, the running average, the limit, the forecast and the room left.

import { sourceLink } from "../core/address.js";
import { h } from "../core/dom.js";
import * as format from "../core/format.js";
import { t, textOr } from "../core/texts.js";
import { duration, periodName, SECOND } from "../core/time.js";
import { bar } from "./bar.js";
import { explainLink, figureLink, seriesQuery } from "./explaining.js";
import { gaugesOf, isOutside } from "./gauges.js";
import { kindBadge } from "./marks.js";
import { spark } from "./spark.js";

const COLUMNS = ["subject", "now", "average", "bar", "limit", "forecast", "room", "spark"];

export function limitTable(source, tile) {
  const span = duration((tile.sparks[0]?.span_s ?? 0) * SECOND);
  const heading = (name) => {
    const isBlank = name === "spark" && !tile.sparks.length;
    const title = t(`gauge.${name}_hint`);
    return h(
      "th",
      { scope: "col", class: `of-${name}`, title },
      !isBlank && t(`gauge.${name}`, { span }),
    );
  };
  return h(
    "table",
    { class: "limits" },
    h("thead", {}, h("tr", {}, COLUMNS.map(heading))),
    h(
      "tbody",
      {},
      gaugesOf(source, tile).map((gauge) => row(source, gauge)),
    ),
  );
}

function row(source, gauge) {
  const { limit, forecast, pollutant } = gauge;
  const { measures } = source.pollutants[pollutant];
  const cell = (name, content, note, isStrong) =>
    h(
      "td",
      { class: [`of-${name}`, isStrong && "is-outside"], "data-label": t(`gauge.${name}`) },
      content,
      note && h("small", {}, note),
    );
  const explained = (text, series, measure = gauge.measure) =>
    figureLink(explainLink(source.id, { pollutant, measure, ...seriesQuery(series) }), text);
  const value = (name, shown, note, series) => {
    const text = format.number(shown, limit);
    const isExplained =
      series && shown !== null && shown !== undefined && gauge.measure in measures;
    return cell(
      name,
      isExplained ? explained(text, series) : text,
      note,
      limit && isOutside(shown, limit),
    );
  };
  const showsRate = gauge.rate !== null && gauge.measure !== "rate";
  const rate = showsRate && explained(format.quantity(gauge.rate, "g/s"), source.slot, "rate");
  return h(
    "tr",
    { key: gauge.key, class: gauge.severity },
    h(
      "th",
      { scope: "row", class: "of-subject" },
      h(
        "a",
        { href: sourceLink(source.id, { pollutant }) },
        format.substanceName(source.id, pollutant),
      ),
      h("span", { class: "unit" }, format.unitName(gauge.unit)),
      h("small", { title: limit?.id }, caption(source, gauge)),
      caveats(gauge),
    ),
    gauge.isAmount ? cell("now", format.NOTHING) : value("now", gauge.latest, rate, source.slot),
    value(
      "average",
      gauge.value,
      gauge.isAmount && share(gauge),
      limit ? format.seriesOf(limit) : source.period,
    ),
    h(
      "td",
      { class: "of-bar" },
      limit ? bar(gauge) : h("small", {}, t("gauge.no_limit")),
      gauge.kind && kindBadge(gauge.kind),
    ),
    cell("limit", limit ? format.boundsText(limit) : format.NOTHING),
    value("forecast", forecast?.projected ?? null),
    cell("room", ...room(gauge)),
    h("td", { class: "of-spark" }, spark(gauge)),
  );
}

export function caption(source, { limit, isAmount }) {
  if (!limit) return periodName(source.period);
  const series = format.seriesName(format.seriesOf(limit));
  const allowed = limit.max_total_s ?? limit.max_unbroken_s;
  return [
    format.measureUnlessPlain(limit),
    isAmount ? t("gauge.total", { series }) : series,
    limit.share && t("gauge.share", { share: format.percent(limit.share) }),
    allowed && t("gauge.allowed", { time: duration(allowed * SECOND) }),
  ]
    .filter(Boolean)
    .join(" · ");
}

/** A value that was not simply measured says so. A flag is a word, perhaps after its channel. */
function caveats({ flags }) {
  const words = new Set(flags.map((flag) => flag.split(" ").pop()));
  words.delete("lacking"); // the dash says it
  const texts = [...words].map((word) => textOr(`flag.${word}`, word.replaceAll("_", " ")));
  return (
    texts.length > 0 &&
    h("small", { key: "caveats", title: flags.join(", ") }, h("em", {}, texts.join(", ")))
  );
}

function share({ value, limit }) {
  return (
    value !== null && limit.max > 0 && t("gauge.used", { share: format.percent(value / limit.max) })
  );
}

/** How far the value is from the limit, and what the rest of the interval may average. */
function room({ limit, value, forecast }) {
  if (!limit || value === null) return [format.NOTHING];
  const left = Math.min((limit.max ?? Infinity) - value, value - (limit.min ?? -Infinity));
  if (!forecast) return [format.number(left), null, left < 0];
  const isLost = limit.max !== null && forecast.room < 0;
  const level =
    forecast.room_unit === limit.unit
      ? format.number(forecast.room)
      : format.quantity(forecast.room, forecast.room_unit);
  const rest = t(limit.max === null ? "gauge.rest_above" : "gauge.rest_below", { level });
  return [format.number(left), isLost ? t("gauge.no_room") : rest, left < 0];
}
