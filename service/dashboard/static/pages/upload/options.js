// What settles a file that could be read in two ways.

import { t } from "../../core/texts.js";
import { Form } from "../../parts/form/form.js";

const LINES = { type: "array", items: { type: "string" } };
const OPTIONS = {
  date_order: { enum: ["dmy", "mdy", "ymd"] },
  decimal: { enum: ["point", "comma"] },
  separator: { enum: ["comma", "semicolon", "tab", "bar", "space"] },
  encoding: { type: "string" },
  clock_zone: { type: "string" },
  clock_change: { enum: ["earlier", "later", "reject"] },
  sheet: { type: "string" },
  station: { type: "string" },
  column: LINES,
  code: LINES,
  short_rows: { type: "boolean", default: false },
};

let [form, language] = [null, null];

/** Its schema holds words, so it is made anew for another language. */
export function optionsForm() {
  if (language !== document.documentElement.lang) {
    const worded = ([name, schema]) => [
      name,
      { ...schema, title: t(`upload.${name}`), description: t(`upload.${name}_hint`) },
    ];
    const properties = Object.fromEntries(Object.entries(OPTIONS).map(worded));
    form = new Form({ type: "object", properties }, form?.value);
    language = document.documentElement.lang;
  }
  return form;
}

/** Puts a refusal beside the option that it advises, as in "date_order=dmy". Returns other lines. */
export function blameOptions(lines) {
  const advises = (name) => new RegExp(`\\b${name}${name.includes("_") ? "\\b" : "="}`);
  const addressed = (line) => {
    const name = Object.keys(OPTIONS).find((each) => advises(each).test(line));
    return name ? `${name}: ${line}` : line;
  };
  return optionsForm().blame(lines.map(addressed));
}
