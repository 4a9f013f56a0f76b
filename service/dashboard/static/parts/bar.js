// A value against its limit. Limits stand at the same place on every bar, so a column of bars
// can be read at a glance.

import { svg } from "../core/dom.js";

const UPPER_AT = 80; // percent of the bar's width
const LOWER_AT = 20;

/** From a value to its place on the bar. */
function scaleOf({ max, min }) {
  const fromZero = min === null && max > 0;
  const reach = Math.abs(min ?? max) / 4 || 1;
  const [low, high] = fromZero ? [0, max] : [min ?? max - reach, max ?? min + reach];
  const lowAt = fromZero ? 0 : LOWER_AT;
  const at = (value) => lowAt + ((value - low) / (high - low)) * (UPPER_AT - lowAt);
  return { fromZero, at: (value) => Math.min(Math.max(at(value), 0), 100) };
}

export function bar({ limit, value, latest, forecast, severity }) {
  const { fromZero, at } = scaleOf(limit);
  const span = (name, from, to) =>
    svg("rect", {
      key: name,
      class: name,
      x: `${from}%`,
      width: `${to - from}%`,
      y: 7,
      height: 10,
    });
  const tick = (name, level, y1, y2) =>
    level !== null &&
    svg("line", { class: name, x1: `${at(level)}%`, x2: `${at(level)}%`, y1, y2 });
  const projected = forecast?.projected ?? null;
  const reached = value === null ? 0 : at(value);
  return svg(
    "svg",
    { class: ["bar", severity], "aria-hidden": "true" },
    span("beyond", 0, 100),
    span(
      "within",
      limit.min === null ? 0 : at(limit.min),
      limit.max === null ? 100 : at(limit.max),
    ),
    fromZero &&
      projected !== null &&
      at(projected) > reached &&
      span("ahead", reached, at(projected)),
    fromZero && span("reached", 0, reached),
    tick("warn", limit.warn, 7, 17),
    !fromZero && tick("level", value, 7, 17),
    [limit.min, limit.max].map((bound) => tick("bound", bound, 4, 20)),
    latest !== null &&
      svg("svg", { x: `${at(latest)}%` }, svg("path", { class: "latest", d: "M-4.5 0h9L0 6.5z" })),
  );
}
