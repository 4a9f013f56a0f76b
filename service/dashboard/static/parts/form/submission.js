// Sending what a form holds. An answer stands only while the form holds what it answers.

import { h } from "../../core/dom.js";
import { capitalised } from "../../core/format.js";
import { redraw, redrawThen } from "../../core/state.js";
import { t } from "../../core/texts.js";

export class Submission {
  #given;
  #blame;
  #last = {};
  #isBusy = false;

  /** `given()` is what would be sent now. `blame(lines)` returns those that name no field. */
  constructor(given, blame) {
    [this.#given, this.#blame] = [given, blame];
  }

  get answer() {
    return this.#isCurrent ? this.#last.answer : null;
  }

  get #isCurrent() {
    return this.#last.sent === JSON.stringify(this.#given());
  }

  async run(action) {
    if (this.#isBusy) return;
    const given = this.#given();
    const sent = JSON.stringify(given);
    [this.#isBusy, this.#last] = [true, {}];
    this.#blame([]);
    redraw();
    try {
      this.#last = { sent, answer: await action(given) };
    } catch (error) {
      const lines = error.message.split("\n");
      const others = this.#blame(lines);
      this.#last = { sent, others, hasFaults: others.length < lines.length };
    }
    this.#isBusy = false;
    redrawThen(showWhatCame);
  }

  /** The <form>: `content`, what went wrong, and a button for `action` after any `others`. */
  form(content, text, action, others) {
    const onsubmit = (event) => {
      event.preventDefault();
      this.run(action);
    };
    const lines = this.#isCurrent
      ? [this.#last.hasFaults && t("form.has_faults"), ...(this.#last.others ?? [])].filter(Boolean)
      : [];
    const failure = { key: "failure", class: "notice failure", role: "alert", tabindex: -1 };
    const submit = { class: [!this.answer && "primary"], "aria-disabled": this.#isBusy && "true" };
    return h(
      "form",
      { class: "panel entering", onsubmit, "aria-busy": String(this.#isBusy) },
      content,
      lines.length > 0 && h("p", failure, lines.map(capitalised).join("\n")),
      h("footer", {}, others, h("button", { key: "submit", ...submit }, text)),
    );
  }
}

function showWhatCame() {
  const first = document.querySelector("main :is([aria-invalid], .fault, .failure, .answer)");
  first?.focus({ preventScroll: true });
  first?.scrollIntoView({ block: first.matches(".answer") ? "start" : "center" });
}
