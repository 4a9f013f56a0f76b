// Times as the plant's clocks show them, wherever the browser is. Instants are milliseconds.

import { now, state } from "./state.js";
import { t } from "./texts.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const LENGTHS = { s: SECOND, min: MINUTE, h: HOUR, d: DAY, mo: 31 * DAY, y: 366 * DAY };
const LOCALES = { en: "en-GB", ru: "ru-RU" };
const CLOCK = { hour: "2-digit", minute: "2-digit" };
const STYLES = {
  minute: CLOCK,
  second: { ...CLOCK, second: "2-digit" },
  day: { day: "numeric", month: "short" },
  month: { month: "short", year: "numeric" },
  fullMonth: { month: "long", year: "numeric" },
  date: { day: "numeric", month: "short", year: "numeric" },
  dayAndMinute: { day: "numeric", month: "short", ...CLOCK },
  dateAndMinute: { day: "numeric", month: "short", year: "numeric", ...CLOCK },
  dateAndSecond: { day: "numeric", month: "short", year: "numeric", ...CLOCK, second: "2-digit" },
  field: { dateStyle: "short", timeStyle: "medium" },
};
const formats = new Map();

export function locale() {
  return LOCALES[document.documentElement.lang];
}

export function zone() {
  return state.plant.timezone.replace(/^UTC(?=[+-])/, "");
}

export function formatTime(time, style, language = locale()) {
  const key = `${language} ${zone()} ${style}`;
  if (!formats.has(key)) {
    formats.set(key, new Intl.DateTimeFormat(language, { ...STYLES[style], timeZone: zone() }));
  }
  return formats.get(key).format(new Date(time));
}

/** As short as it can be without doubt: the date only if not today's, the year if not this. */
export function when(time) {
  const [given, today] = [toField(time), toField(now())];
  if (given.slice(0, 10) === today.slice(0, 10)) return formatTime(time, "minute");
  return formatTime(
    time,
    given.slice(0, 4) === today.slice(0, 4) ? "dayAndMinute" : "dateAndMinute",
  );
}

/** From one time to another, in the calendar's own words where it is whole days. */
export function span(start, end) {
  const [first, after] = [start, end].map(toField);
  const both = (ending) => first.endsWith(ending) && after.endsWith(ending);
  const last = Date.parse(end) - 1;
  const joined = (style) =>
    [...new Set([start, last].map((time) => formatTime(time, style)))].join(" – ");
  if (both("-01-01T00:00:00"))
    return [...new Set([first, toField(last)].map((text) => text.slice(0, 4)))].join(" – ");
  if (both("-01T00:00:00")) return joined("fullMonth");
  if (both("T00:00:00")) return joined("date");
  const [long, short] = both(":00") ? ["dateAndMinute", "minute"] : ["dateAndSecond", "second"];
  return `${formatTime(start, long)} – ${formatTime(end, dateOf(start) === dateOf(last) ? short : long)}`;
}

/** To two units at most. Days begin only at the third, since permits count in hours. */
export function duration(ms) {
  const units = ["d", "h", "min", "s"].filter(
    (unit) => ms >= LENGTHS[unit] * (unit === "d" ? 3 : 1),
  );
  const [first = "s", second] = units;
  const rest = second ? Math.floor((ms % LENGTHS[first]) / LENGTHS[second]) : 0;
  const whole = t(`length.${first}`, { n: Math.max(Math.floor(ms / LENGTHS[first]), 0) });
  return rest ? `${whole} ${t(`length.${second}`, { n: rest })}` : whole;
}

/** Of a period as the API spells it, such as "20min"; NaN for anything else. */
export function lengthOf(period) {
  const [, count, unit] = /^([\d.]+)(s|min|h|d|mo|y)$/.exec(period) ?? [];
  return count * LENGTHS[unit];
}

export function periodName(period) {
  const [, n, unit] = /^([\d.]+)(\w+)$/.exec(period);
  const isOneOfCalendar = n === "1" && ["d", "mo", "y"].includes(unit);
  return isOneOfCalendar ? t(`period.${unit}`) : t(`length.${unit}`, { n });
}

export function rfc3339(ms) {
  return new Date(ms).toISOString().replace(".000", "");
}

/** The value of a datetime-local field. Swedish happens to write dates as ISO 8601 does. */
export function toField(time) {
  return formatTime(time, "field", "sv-SE").replace(" ", "T");
}

export function fromField(text) {
  const asUtc = Date.parse(`${text}Z`);
  const offsetAt = (time) => Date.parse(`${toField(time)}Z`) - time;
  return asUtc - offsetAt(asUtc - offsetAt(asUtc)); // twice, in case the clocks change between
}

/** As RFC 3339 with the plant's own offset, for a method to which the local day matters. */
export function withOffset(time) {
  const minutes = Math.round((Date.parse(`${toField(time)}Z`) - time) / MINUTE);
  const clock = new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16);
  return `${toField(time)}${minutes < 0 ? "-" : "+"}${clock}`;
}

/** The plant's date, as a date field holds it. */
export function dateOf(time) {
  return toField(time).slice(0, 10);
}

export function laterDate(date, days) {
  return rfc3339(Date.parse(date) + days * DAY).slice(0, 10);
}

/** Where the clocks skip midnight, the day begins when they do. */
export function midnightOf(date) {
  const time = fromField(`${date}T00:00`);
  return rfc3339(dateOf(time) < date ? time + HOUR : time);
}
