// Whether a source's values are the present: their age, the plant's state and the analysers' own.

import { gravest } from "../core/attention.js";
import { h } from "../core/dom.js";
import { substanceName } from "../core/format.js";
import { now, state } from "../core/state.js";
import { t } from "../core/texts.js";
import { duration, formatTime, SECOND } from "../core/time.js";
import { badge, kindBadge } from "./marks.js";

export function isOld(tile, time = tile.time) {
  return !time || now() - Date.parse(time) > tile.stale_after_s * SECOND;
}

/** A plant that has said that it stopped may be silent. */
export function isStale(tile) {
  return tile.state !== "stopped" && isOld(tile);
}

export function age(tile) {
  if (!tile.time) return null;
  const text = t("presence.age", { age: duration(now() - Date.parse(tile.time)) });
  const title = formatTime(tile.time, "dateAndSecond");
  return h("time", { class: ["age", (isStale(tile) || state.lostSince) && "is-old"], title }, text);
}

/** Badges for all that is out of the ordinary. */
export function conditions(tile) {
  if (isStale(tile)) return [badge("unknown", t(tile.time ? "kind.no_data" : "presence.never"))];
  const named = (text, channels) =>
    `${text}: ${channels.map((name) => substanceName(tile.source, name)).join(", ")}`;
  const flagged = Object.keys(tile.channels).filter(
    (name) => (tile.channels[name].status ?? "ok") !== "ok",
  );
  const byStatus = Map.groupBy(flagged, (name) => tile.channels[name].status);
  const silent = tile.silent.filter((name) => !flagged.includes(name));
  return [
    tile.state !== "running" &&
      badge(tile.state === "breakdown" && "warning", t(`state.${tile.state}`)),
    ...[...byStatus].map(([status, channels]) =>
      badge(status === "fault" && "unknown", named(t(`analyser.${status}`), channels)),
    ),
    gravest(
      tile.open.map(({ kind }) => kind).filter((kind) => kind === "qa"),
      tile.source,
    ) && kindBadge("qa"),
    silent.length > 0 && badge("unknown", named(t("kind.no_data"), silent)),
  ].filter(Boolean);
}

export function presence(tile) {
  const unusual = conditions(tile);
  const usual = !state.lostSince && h("span", { key: "usual" }, t("presence.ok"));
  return h("div", { class: "presence" }, unusual.length ? unusual : usual, age(tile));
}
