// Links from a figure to how it came about.

import { link } from "../core/address.js";
import { h } from "../core/dom.js";
import { t } from "../core/texts.js";

/**
 * `query` is that of the explain route. In place of `start` or `end` it may have `from` and `to`,
 * for the highest figure between them (or the `lowest`), or no time at all, for the latest.
 */
export function explainLink(source, query) {
  return link(`/sources/${encodeURIComponent(source)}/explain`, query);
}

/** From a series' key, such as "1h rolling". Without one, the source's own period is meant. */
export function seriesQuery(key) {
  const [period, manner] = key?.split(" ") ?? [];
  const given = (name) => manner === name || null;
  return { period, rolling: given("rolling"), operating_days: given("operating") };
}

export function figureLink(href, text, title = t("explain.hint")) {
  return h("a", { class: "figure", href, title }, text);
}
