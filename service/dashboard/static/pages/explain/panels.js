// What a figure was made from: its readings or its parts, what was in force, and its revisions.

import { changed } from "../../core/address.js";
import { h } from "../../core/dom.js";
import { exact, NOTHING, precise, substanceName, unitName } from "../../core/format.js";
import { t, textOr } from "../../core/texts.js";
import { formatTime, span, when } from "../../core/time.js";
import { explainLink, figureLink } from "../../parts/explaining.js";
import { fold, longTable } from "../../parts/fold.js";
import { panel } from "../../parts/frame.js";
import { badge, validityBadge } from "../../parts/marks.js";
import { table, timeColumn, withNote } from "../../parts/table.js";

const why = (code) => textOr(`why.${code}`, textOr(`flag.${code}`, code.replaceAll("_", " ")));
const valueHeading = (unit) => [t("outcome.value"), unitName(unit)].filter(Boolean).join(", ");
const omission = (n) => n > 0 && h("p", { class: "more faint" }, t("explain.omitted", { n }));

function use({ used, why: code }) {
  if (used) return [t("explain.used"), code && why(code)].filter(Boolean).join(": ");
  return badge("unknown", [t("explain.left_out"), code && why(code)].filter(Boolean).join(": "));
}

export function readingsPanel({ source, channels }) {
  const one = (own) => {
    const name = h("h3", {}, substanceName(source, own.channel));
    if (own.constant !== null) {
      const value = `${exact(own.constant)} ${unitName(own.unit)}`;
      return h(
        "div",
        { key: own.channel, class: "unfolding-none" },
        name,
        h("span", {}, t("explain.constant", { value })),
      );
    }
    const summary = [
      name,
      h("span", {}, t("explain.n_used", { n: own.used })),
      Object.entries(own.left_out).map(([code, n]) =>
        badge("unknown", t("explain.n_left_out", { n, why: why(code) })),
      ),
      own.empty_slots > 0 && badge("unknown", t("explain.n_empty", { n: own.empty_slots })),
    ];
    const columns = [
      [t("column.time"), ({ time }) => formatTime(time, "second"), "time"],
      [valueHeading(own.unit), ({ value }) => (value === null ? NOTHING : exact(value)), "number"],
      [t("explain.use"), use, "half"],
    ];
    const key = `readings ${own.channel}`;
    return fold(key, summary, () =>
      h(
        "div",
        { class: "narrow-rows" },
        longTable(key, columns, own.readings, t("presence.never")),
        omission(own.omitted),
      ),
    );
  };
  return panel(
    "readings",
    t("explain.readings"),
    channels.map(one),
    h("small", {}, t("explain.as_received")),
  );
}

export function partsPanel({ source, unit, parts, parts_omitted: omitted }, asOf) {
  const opened = (part, text) =>
    figureLink(explainLink(source, { as_of: asOf, ...part.explain }), text);
  const columns = [
    [t("column.period"), (part) => opened(part, span(part.start, part.end)), "time lead"],
    [valueHeading(unit), (part) => opened(part, precise(part.value)), "number"],
    parts.some(({ weight }) => weight !== null) && [
      t("explain.weight"),
      ({ weight }) => precise(weight),
      "number",
    ],
    [t("column.validity"), ({ validity }) => validityBadge(validity), "state"],
    [t("explain.use"), use],
  ];
  const content = [longTable("parts", columns, parts), omission(omitted)];
  return panel("parts", t("explain.parts"), content, h("small", {}, t("explain.parts_hint")));
}

export function inForcePanel({ source, plant_version: version, calibrations, decisions }) {
  const decision = (each) => ({
    ...each,
    what: [t(`quality.marked_${each.action}`), each.channel && substanceName(source, each.channel)]
      .filter(Boolean)
      .join(" · "),
    detail:
      each.action === "calibration"
        ? `y = ${exact(each.intercept)} + ${exact(each.slope)}·x`
        : each.state && t(`state.${each.state}`),
    during: each.end ? span(each.start, each.end) : t("explain.since", { time: when(each.start) }),
  });
  const file = {
    ...version,
    what: t("explain.plant_file", { n: version.number }),
    detail: t("explain.regime", version),
  };
  const rows = [file, ...[...calibrations, ...decisions].map(decision)];
  const columns = [
    [t("quality.action"), ({ what, detail }) => withNote(what, detail), "name"],
    rows.length > 1 && [t("column.period"), ({ during }) => during],
    [t("column.reason"), ({ reason }) => reason, "wide"],
    [t("quality.actor"), ({ actor, recorded }) => withNote(actor, when(recorded))],
  ];
  const note = !calibrations.length && h("small", {}, t("explain.no_calibration"));
  return panel("in-force", t("explain.in_force"), table(columns, rows), note);
}

export function revisionsPanel({ revisions, revision: shown, unit }) {
  const number = ({ revision, withdrawn }) => {
    if (revision === shown)
      return withNote(t("explain.revision_n", { n: revision }), t("explain.shown"));
    return withdrawn
      ? t("explain.revision_n", { n: revision })
      : figureLink(changed({ revision, latest: null }), t("explain.revision_n", { n: revision }));
  };
  const columns = [
    [t("explain.revision"), number, "name"],
    timeColumn(t("explain.recorded"), "recorded"),
    [valueHeading(unit), ({ value }) => precise(value), "number"],
    [
      t("column.validity"),
      (each) =>
        each.withdrawn ? badge(null, t("record.withdrawn")) : validityBadge(each.validity),
      "state",
    ],
    [t("episode.cause"), ({ cause }) => cause, "wide"],
  ];
  return panel("revisions", t("explain.revisions"), table(columns, revisions.toReversed()));
}
