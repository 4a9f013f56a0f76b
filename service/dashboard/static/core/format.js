// Numbers, units and the plant file's names, in the reader's language.

import { state } from "./state.js";
import { t, textOr } from "./texts.js";
import { locale, periodName } from "./time.js";

export const NOTHING = "—";
const MOST_DIGITS = 12;
const SIGNS = { group: "\u202f", minusSign: "−", exponentMinusSign: "−", exponentSeparator: "e" };
const formats = new Map();

function written(value, digits, padded) {
  const notation = value && Math.abs(value) < 1e-4 ? "scientific" : "standard";
  const key = `${locale()} ${digits} ${padded} ${notation}`;
  if (!formats.has(key)) {
    const least = padded ? digits : 1;
    const options = { notation, minimumSignificantDigits: least, maximumSignificantDigits: digits };
    formats.set(key, new Intl.NumberFormat(locale(), options));
  }
  // Thousands are set apart by a space: a comma is the decimal sign to many who read English.
  const parts = formats.get(key).formatToParts(value);
  return parts.map((part) => SIGNS[part.type] ?? part.value).join("");
}

/** A measured value to three digits, or to as many as keep it on its own side of the bounds. */
export function number(value, { max = null, min = null } = {}) {
  if (value === null || value === undefined) return NOTHING;
  if (value === 0) return "0";
  const sides = (x) => [max, min].map((bound) => Math.sign(x - (bound ?? -Infinity))).join();
  let digits = Math.max(3, Math.floor(Math.log10(Math.abs(value))) + 1);
  const misleads = () => sides(Number(value.toPrecision(digits))) !== sides(value);
  while (digits < MOST_DIGITS && misleads()) digits += 1;
  return written(value, Math.min(digits, MOST_DIGITS), digits < MOST_DIGITS);
}

/** A figure that someone may check by hand: six digits, or as many as tell it from its limit. */
export function precise(value, limit = null) {
  if (value === null || value === undefined) return NOTHING;
  let digits = 6;
  const hides = () => value !== limit && value.toPrecision(digits) === limit?.toPrecision(digits);
  while (digits < MOST_DIGITS && hides()) digits += 1;
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-5 && size < 1e9)) {
    return written(value, Math.max(digits, String(Math.floor(size)).length), false);
  }
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  const raised = [...exponent.replace("+", "")].map((sign) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign] ?? "⁻");
  return `${written(Number(mantissa), digits, false)}·10${raised.join("")}`;
}

/** A stated value, such as a limit. */
export function exact(value) {
  return written(value, 9, false);
}

/** Rounded down, so that 100 % means all. */
export function percent(share) {
  if (share === null) return NOTHING;
  const tenths = Math.floor(share * 1000 + 1e-6);
  return `${share > 0 && !tenths ? `<${exact(0.1)}` : exact(tenths / 10)}\u00a0%`;
}

export function unitName(unit) {
  return textOr(`unit.${unit}`, unit.replace("3", "³").replace("deg", "°").replace(/^1$/, ""));
}

export function quantity(value, unit, bounds) {
  if (value === null || value === undefined) return NOTHING;
  return `${number(value, bounds)}\u00a0${unitName(unit)}`.trim();
}

export function boundsText({ max, min }) {
  if (min === null) return exact(max);
  return max === null ? `≥\u00a0${exact(min)}` : `${exact(min)}–${exact(max)}`;
}

/** Of a pollutant or a channel. */
export function substanceName(sourceId, name) {
  const label = state.sources.get(sourceId)?.pollutants[name]?.label ?? name;
  const subscript = (digits) => [...digits].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("");
  const text = textOr(`substance.${name}`, label.replaceAll("_", " "));
  return text.replace(/(?<=[A-Z])\d+(?![\d.])/g, subscript);
}

export function measureName(measure) {
  return textOr(`measure.${measure}`, measure.replaceAll("_", " "));
}

/** The measure's name, where its unit alone would not tell which it is. */
export function measureUnlessPlain({ measure, unit }) {
  return (measure === "validated" || (unit === "1" && measure !== "value")) && measureName(measure);
}

/** From a series' key, such as "20min" or "1h rolling". */
export function seriesName(key) {
  const [period, manner] = key.split(" ");
  return manner ? t(`series.${manner}`, { period: periodName(period) }) : periodName(period);
}

export function seriesOf(limit) {
  return limit.period + (limit.operating_days ? " operating" : limit.rolling ? " rolling" : "");
}

/** Of a word that a method takes or gives. */
export function choiceName(choice) {
  return textOr(`choice.${choice}`, textOr(`formula.${choice}`, String(choice)));
}

/** A first word that is not plain, such as nvPM or a key's name, stays as it is spelt. */
export function capitalised(text) {
  return text.replace(/^\p{Ll}+(?=[ ,(-]|$)/u, (word) => word[0].toUpperCase() + word.slice(1));
}
