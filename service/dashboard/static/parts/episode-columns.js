// The columns of a list of exceedances or alarms.

import { isQuiet, severityOf } from "../core/attention.js";
import { h } from "../core/dom.js";
import { actsAs, now } from "../core/state.js";
import { t } from "../core/texts.js";
import { duration, formatTime, SECOND, when } from "../core/time.js";
import * as episodes from "./episodes.js";
import { badge } from "./marks.js";
import { sourceColumn, withNote } from "./table.js";

export function episodeColumns({ source = true, kind = false } = {}) {
  return [
    [t("column.state"), stateOf, "state"],
    kind && [t("column.kind"), (episode) => t(`kind.${episode.kind}`)],
    source && sourceColumn(),
    [t("column.finding"), finding],
    [t("column.start"), timing, "time"],
    [t("column.handling"), handling, "prose"],
    actsAs("operator") && [null, actions, "buttons"],
  ];
}

function stateOf(episode) {
  const { state, kind, ending } = episode;
  const severity = state === "open" && !isQuiet(episode) && severityOf(kind);
  // Of the ways to end, only one is a return to compliance.
  const note = ending && ending !== "complied" && t(`ending.${ending}`);
  return withNote(badge(severity, t(`episode.${state}`)), note);
}

function finding(episode) {
  const subject = h("a", { href: episodes.trendLink(episode) }, episodes.subjectOf(episode));
  return withNote(subject, episodes.explainedFinding(episode));
}

function timing({ start, end, duration_s: seconds }) {
  const length = duration(seconds * SECOND || (end ? 0 : now() - Date.parse(start)));
  const note = end ? t("episode.until", { length, time: when(end) }) : length;
  return withNote(formatTime(start, "dateAndMinute"), note);
}

function handling(episode) {
  const { category, cause, action } = episode;
  const state =
    episodes.acknowledgement(episode) ?? (episode.state !== "withdrawn" && t("episode.waiting"));
  return h(
    "div",
    {},
    category && h("p", {}, [t(`category.${category}`), cause].filter(Boolean).join(": ")),
    action && h("p", { key: "action" }, `${t("episode.action")}: ${action}`),
    [state, episodes.shelving(episode)].map((text) => text && h("small", {}, text)),
  );
}

function actions(episode) {
  return h(
    "div",
    { class: "actions" },
    episodes.acknowledgeButton([episode]),
    episodes.noteButton(episode),
    episodes.shelveButton(episode),
  );
}
