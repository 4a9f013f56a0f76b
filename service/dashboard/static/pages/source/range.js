// The time that the trends show: the `last` so much, or `from` one time `to` another or the present.

import { changed } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { now } from "../../core/state.js";
import { t } from "../../core/texts.js";
import { DAY, formatTime, lengthOf, MINUTE, rfc3339, SECOND } from "../../core/time.js";
import { ask } from "../../parts/dialog.js";
import { rangeFields, rangeFrom, segments } from "../../parts/fields.js";

const PRESETS = ["15min", "1h", "8h", "24h", "7d", "30d", "1y", "5y"];
const USUAL = "8h";
const LONGEST = 3660 * DAY;

export function rangeOf({ query }) {
  const end = Date.parse(query.to) || Math.ceil(now() / SECOND) * SECOND;
  const start = Date.parse(query.from) || end - (lengthOf(query.last) || lengthOf(USUAL));
  return { start, end };
}

/** A range that would reach the future ends at the present, and follows it. */
function linkTo(middle, length) {
  const seconds = Math.round(Math.min(Math.max(length, MINUTE), LONGEST) / SECOND);
  const end = Math.round(middle / SECOND + seconds / 2) * SECOND;
  if (end < now() - SECOND) {
    return changed({ last: null, from: rfc3339(end - seconds * SECOND), to: rfc3339(end) });
  }
  const preset = PRESETS.find((each) => lengthOf(each) === seconds * SECOND);
  return changed({ last: preset ?? `${seconds}s`, from: null, to: null });
}

export function rangeControls(view) {
  const { start, end } = rangeOf(view);
  const [middle, length] = [(start + end) / 2, end - start];
  const isFixed = view.query.from || view.query.to;
  const preset = (last) => {
    const [, n, unit] = /(\d+)(\w+)/.exec(last);
    const isCurrent = !isFixed && last === (view.query.last ?? USUAL);
    return [textOfPreset(n, unit), { last, from: null, to: null }, isCurrent];
  };
  const move = (sign, name, href) => h("a", { href, title: t(name), "aria-label": t(name) }, sign);
  const choose = () =>
    ask(t("source.range"), rangeFields(start, end), t("source.show"), (given) => {
      const { start: from, end: to } = rangeFrom(given);
      location.hash = changed({ last: null, from, to });
    });
  const until = view.query.to ? formatTime(end, "dateAndMinute") : t("source.present");
  return h(
    "div",
    { key: "range", class: "toolbar presets" },
    segments(t("source.range"), PRESETS.map(preset)),
    h(
      "div",
      { key: "moves", class: "segments" },
      move("←", "source.earlier", linkTo(middle - length / 2, length)),
      move("−", "source.zoom_out", linkTo(middle, length * 2)),
      move("+", "source.zoom_in", linkTo(view.query.to ? middle : end, length / 2)),
      move("→", "source.later", linkTo(middle + length / 2, length)),
    ),
    h("button", { onclick: choose }, `${formatTime(start, "dateAndMinute")} – ${until}`),
  );
}

function textOfPreset(n, unit) {
  return t(unit === "y" ? `source.years_${n}` : `length.${unit}`, { n });
}
