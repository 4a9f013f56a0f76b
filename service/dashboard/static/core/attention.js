// What calls for action: open exceedances and alarms, and alerts that were refused.

import { get, getAll } from "./api.js";
import { actsAs, state } from "./state.js";

// The gravest first. A limit's own alarm leads its exceedances, since it outlasts them.
const KINDS = ["limit", "exceedance", "no_data", "qa", "warning", "forecast"];
const RECENT = 6;
const MOST_COUNTED = 99;

export async function loadAttention() {
  const [exceedances, alarms, ended, refused] = await Promise.all([
    getAll("exceedances", { state: "open" }),
    getAll("alarms", { state: "open" }),
    get("exceedances", { state: "ended", order: "desc", limit: RECENT }),
    actsAs("operator") && get("deliveries", { state: "refused", limit: MOST_COUNTED }),
  ]);
  const open = [...exceedances, ...alarms];
  state.attention = {
    open,
    ended: ended.items,
    refused: refused.next ? `${MOST_COUNTED}+` : refused.items?.length,
  };
}

export function severityOf(kind) {
  if (kind === "no_data") return "unknown";
  return kind === "limit" || kind === "exceedance" ? "critical" : "warning";
}

/** A shelf quietens an alarm. An exceedance is one whether or not it pages anyone. */
export function isQuiet(episode) {
  return episode.shelved_until !== null && episode.kind !== "exceedance";
}

/** The open episodes, those of one limit together, each group led by its gravest. */
export function situations() {
  const rank = (episode) => KINDS.indexOf(episode.kind) + isQuiet(episode) * KINDS.length;
  const ordered = state.attention.open.toSorted(
    (a, b) => rank(a) - rank(b) || Date.parse(b.start) - Date.parse(a.start),
  );
  const subject = (each) => `${each.source} ${each.limit} ${each.kind === "qa"}`;
  return [...Map.groupBy(ordered, subject).values()];
}

/** The gravest of the kinds that stand on a source or on one of its limits, if any does. */
export function gravest(kinds, source, limit) {
  const isShelved = (kind) => {
    const own = state.attention.open.filter(
      (each) => each.source === source && each.kind === kind && (!limit || each.limit === limit),
    );
    return own.length > 0 && own.every(isQuiet);
  };
  return KINDS.find((kind) => kinds.includes(kind) && !isShelved(kind));
}
