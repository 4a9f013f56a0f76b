// What is asked when a calculation is saved.

import { link } from "../core/address.js";
import { h } from "../core/dom.js";
import { now } from "../core/state.js";
import { t } from "../core/texts.js";
import { dateOf, laterDate, midnightOf } from "../core/time.js";
import { dateInput, field, tick } from "./fields.js";

export function nameField() {
  return field(t("form.name"), h("input", { name: "name", required: true, maxlength: 200 }));
}

/** The days that its emissions are for, this year's at first, and whether they count. */
export function periodFields(hasEmissions, inInventory) {
  const year = dateOf(now()).slice(0, 4);
  const day = (name, date) =>
    field(t(`filter.${name}_day`), dateInput({ name, required: true }, date));
  return [
    hasEmissions && tick(t("saving.inventory"), { name: "inventory", checked: inInventory }),
    h(
      "div",
      { class: "pair" },
      day("first", `${year}-01-01`),
      day("last", `${year}-12-31`),
      hasEmissions && h("small", {}, t("saving.period_hint")),
    ),
  ];
}

export function periodFrom({ first, last }) {
  if (first > last) throw new Error(t("filter.reversed"));
  return { start: midnightOf(first), end: midnightOf(laterDate(last, 1)) };
}

export function openSaved(number) {
  location.hash = link(`/calculations/saved/${number}`);
}
