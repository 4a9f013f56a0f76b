// The steps of a figure or a calculation: each formula with its clause, its inputs and its value.

import { h } from "../core/dom.js";
import { capitalised, precise, unitName } from "../core/format.js";
import { t, textOr } from "../core/texts.js";
import { fold } from "./fold.js";

const MOST_IN_LINE = 8;

export function stepList(steps) {
  return h("ol", { class: "steps" }, steps.map(step));
}

function step({ name, formula, reference, inputs, value, unit }, index) {
  const input = ([key, given]) =>
    h("div", {}, h("dt", {}, key), h("dd", {}, shown(given, `step ${index} input ${key}`)));
  return h(
    "li",
    {},
    h("div", { class: "what", lang: "en" }, h("h3", {}, stepName(name)), h("small", {}, reference)),
    h(
      "div",
      { class: "how" },
      h("p", { lang: "en" }, formula),
      h("dl", {}, Object.entries(inputs).map(input)),
    ),
    h(
      "div",
      { class: "value" },
      h("b", {}, shown(value, `step ${index} value`)),
      h("span", { class: "unit" }, unitName(unit)),
    ),
  );
}

/** It may begin with a channel's key, as in "o2: mean". */
function stepName(name) {
  return capitalised(name.replace(/^\w+(?=:)/, (key) => textOr(`formula.${key}`, key)));
}

function shown(value, key) {
  if (!Array.isArray(value) || value.length <= MOST_IN_LINE) return written(value);
  return fold(key, t("steps.values", { n: value.length }), () => h("p", {}, written(value)));
}

function written(value) {
  if (Array.isArray(value)) return `[${value.map(written).join("; ")}]`;
  if (value === null || typeof value === "number") return precise(value);
  if (typeof value === "boolean") return t(`choice.${value}`);
  if (typeof value === "string") return value;
  return Object.entries(value)
    .map(([key, member]) => `${key} = ${written(member)}`)
    .join("; ");
}
