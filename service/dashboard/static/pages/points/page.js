// A source's test points or runs: marking them, and assembling them into its standard's method.

import { sourceLink } from "../../core/address.js";
import { get, getAll, send } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { actsAs, now, redraw, state } from "../../core/state.js";
import { t, textOr } from "../../core/texts.js";
import { duration, MINUTE, span, when } from "../../core/time.js";
import { actionButton, ask } from "../../parts/dialog.js";
import { field, rangeFields, rangeFrom, tick } from "../../parts/fields.js";
import { pageTitle, panel } from "../../parts/frame.js";
import { withdrawButton, withdrawn } from "../../parts/methods.js";
import { table, withNote } from "../../parts/table.js";
import { Assembly } from "./assembly.js";

const assemblies = new Map();

export const route = /^\/sources\/([^/]+)\/points$/;
export const follows = () => false;

export async function load({ parts: [id] }) {
  const [ranges, described] = await Promise.all([
    getAll(`sources/${id}/ranges`),
    assemblies.has(id) || get(`sources/${id}/assembly`),
  ]);
  if (!assemblies.has(id)) assemblies.set(id, new Assembly(id, described));
  assemblies.get(id).keepOnly(ranges.filter((range) => !range.withdrawal));
  return { ranges, assembly: assemblies.get(id) };
}

export function render(view, data) {
  const source = state.sources.get(view.parts[0]);
  if (!source || !data) return null;
  const { ranges, assembly } = data;
  const path = `sources/${source.id}/ranges`;
  const label = (range) => {
    if (range.withdrawal || !actsAs("operator")) return range.label;
    const onchange = () => {
      assembly.toggle(range);
      redraw();
    };
    return tick(range.label, { ".checked": assembly.has(range), onchange });
  };
  const columns = [
    [t("form.name"), label, "name"],
    [t("column.time"), timing],
    [t("quality.actor"), ({ actor, recorded }) => withNote(actor, when(recorded))],
    [
      t("column.state"),
      ({ withdrawal }) => (withdrawal ? withdrawn(withdrawal) : t("points.usable")),
      "prose",
    ],
    [
      null,
      (range) => withdrawButton(`${path}/${range.id}`, range, t("points.withdraw_hint")),
      "buttons",
    ],
  ];
  return h(
    "div",
    { class: "stack reading" },
    pageTitle(t("points.title"), textOr(`points.of.${source.kind}`, ""), {
      back: [sourceLink(source.id), source.name],
    }),
    panel(
      "ranges",
      t("points.ranges"),
      table(columns, ranges, t("points.none")),
      markButton(path, view),
    ),
    actsAs("operator") && assembly.render(),
  );
}

function timing({ start, end }) {
  return withNote(span(start, end), duration(Date.parse(end) - Date.parse(start)));
}

/** A range that was zoomed to on the source's trend is offered first. */
function markButton(path, { query }) {
  const fields = () => [
    h("p", { class: "faint" }, t("points.mark_hint")),
    field(t("form.name"), h("input", { name: "label", required: true, maxlength: 200 })),
    rangeFields(Date.parse(query.from) || now() - 10 * MINUTE, Date.parse(query.to) || now()),
  ];
  const mark = ({ label, ...range }) => send("POST", path, { label, ...rangeFrom(range) });
  const onclick = () => ask(t("points.mark_title"), fields(), t("points.mark"), mark);
  return actsAs("operator") && actionButton(`${t("points.mark_title")}…`, onclick);
}
