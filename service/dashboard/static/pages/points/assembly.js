// The ranges that were chosen, in their order, and what a person adds to them.

import { send } from "../../core/api.js";
import { h } from "../../core/dom.js";
import { t } from "../../core/texts.js";
import { span } from "../../core/time.js";
import { actionButton, ask } from "../../parts/dialog.js";
import { Form } from "../../parts/form/form.js";
import { Submission } from "../../parts/form/submission.js";
import { outcome } from "../../parts/outcome.js";
import { nameField, openSaved, periodFields, periodFrom } from "../../parts/saving.js";

const REFUSAL = /^\S+ refuses the assembled input: /;

export class Assembly {
  #path;
  #rangeSchema;
  #form;
  #chosen = [];
  #submission = new Submission(
    () => this.#given,
    (lines) => this.#blame(lines),
  );

  constructor(source, described) {
    this.#path = `sources/${source}/assembly`;
    this.#rangeSchema = described.range_schema;
    this.#form = new Form(described.schema);
  }

  has(range) {
    return this.#chosen.some(({ id }) => id === range.id);
  }

  toggle(range) {
    if (this.has(range)) this.#chosen = this.#chosen.filter(({ id }) => id !== range.id);
    else this.#chosen.push({ ...range, form: new Form(this.#rangeSchema) });
  }

  keepOnly(ranges) {
    this.#chosen = this.#chosen.filter((chosen) => ranges.some(({ id }) => id === chosen.id));
  }

  get #given() {
    const ranges = this.#chosen.map(({ id, form }) => ({ id, inputs: form.value }));
    return { ranges, inputs: this.#form.value };
  }

  /** The method's own refusals name what was entered once without "inputs." before it. */
  #blame(lines) {
    const inRanges = (left, { form }, index) => form.blame(left, `ranges[${index}].inputs`);
    const left = this.#chosen.reduce(inRanges, lines);
    return this.#form.blame(left.map((line) => line.replace(/^inputs\./, "").replace(REFUSAL, "")));
  }

  render() {
    if (!this.#chosen.length) return h("p", { class: "faint" }, t("points.choose"));
    const range = ({ id, label, start, end, form }, index) =>
      h(
        "li",
        { key: id, role: "group", "aria-label": label },
        h("div", {}, h("h3", {}, `${index + 1}. ${label}`), h("small", {}, span(start, end))),
        !form.isEmpty && form.render(`ranges[${index}].inputs`),
      );
    const content = [
      h("header", {}, h("h2", {}, t("points.assembly")), h("small", {}, t("points.order"))),
      h("ol", { class: "chosen" }, this.#chosen.map(range)),
      this.#form.render(),
    ];
    const { answer } = this.#submission;
    return [
      this.#submission.form(content, t("form.calculate"), (given) =>
        send("POST", this.#path, given),
      ),
      answer && outcome(answer, this.#saveButton(answer)),
    ];
  }

  #saveButton({ emissions }) {
    const fields = () => [
      nameField(),
      emissions.length > 0 && [
        periodFields(true, false),
        h("small", {}, t("points.inventory_hint")),
      ],
    ];
    const save = async ({ name, inventory, ...period }) => {
      const keeping = { save_as: name, inventory: inventory ? periodFrom(period) : null };
      openSaved((await send("POST", this.#path, { ...this.#given, ...keeping })).saved);
    };
    const onclick = () => ask(t("saving.title"), fields(), t("dialog.save"), save);
    return actionButton(t("saving.save"), onclick, true);
  }
}
