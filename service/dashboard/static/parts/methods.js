// The standards' methods, and the records that were made with them.

import { apiAddress, get, getAll, send } from "../core/api.js";
import { h } from "../core/dom.js";
import { actsAs } from "../core/state.js";
import { t } from "../core/texts.js";
import { when } from "../core/time.js";
import { actionButton, ask } from "./dialog.js";
import { field, textArea } from "./fields.js";
import { Form } from "./form/form.js";
import { Submission } from "./form/submission.js";
import { badge } from "./marks.js";
import { withNote } from "./table.js";

let known = null;
const worksheets = new Map();

/** By name. They change only with a release, so they are fetched once. */
export async function loadMethods() {
  known ??= new Map((await getAll("calculations")).map((method) => [method.name, method]));
  return known;
}

/** A method with its form. What was typed under one `key` outlasts a look at another page. */
export async function worksheetOf(name, key = name) {
  const method = worksheets.has(key) || (await get(`calculations/${name}`));
  if (!worksheets.has(key)) {
    const form = new Form(method.schema);
    const submission = new Submission(
      () => form.value,
      (lines) => form.blame(lines),
    );
    worksheets.set(key, { method, form, submission });
  }
  return worksheets.get(key);
}

export function fillButtons(form, example) {
  const fill = (text, value) =>
    h("button", { type: "button", onclick: () => form.fill(value) }, t(text));
  return [
    fill("form.example", example),
    fill("form.clear"),
    form.canUndo &&
      h("button", { key: "undo", type: "button", onclick: () => form.undo() }, t("form.undo")),
    h("small", { class: "legend-required" }, t("form.legend")),
  ];
}

export function protocolLink(path) {
  const href = apiAddress(path, { format: "html", lang: document.documentElement.lang });
  return h("a", { class: "button small", href, target: "_blank" }, t("qa.protocol"));
}

/** `path` is the record's own, and `about` says what withdrawing it does. */
export function withdrawButton(path, { withdrawal }, about) {
  const form = () => [
    h("p", { class: "faint" }, about),
    field(t("column.reason"), textArea("reason", null, true)),
  ];
  const withdraw = (given) => send("POST", `${path}/withdrawal`, given);
  const onclick = () => ask(t("record.withdraw_title"), form(), t("record.withdraw"), withdraw);
  return actsAs("operator") && !withdrawal && actionButton(t("record.withdraw"), onclick);
}

export function withdrawn({ reason, actor, recorded }) {
  return withNote(badge(null, t("record.withdrawn")), `${reason} (${actor}, ${when(recorded)})`);
}
