// Dialogs, and the writes that they make. A refusal is shown, and what was typed stays.

import { h } from "../core/dom.js";
import { outdatePage } from "../core/pages.js";
import { t } from "../core/texts.js";

function show(title, settings, content, buttons) {
  const close = h("button", { type: "button", onclick: () => dialog.close() }, t("dialog.close"));
  const dialog = h(
    "dialog",
    { class: "panel", "aria-label": title, onclose: () => dialog.remove() },
    h("form", settings, h("h2", {}, title), content, h("footer", {}, close, buttons)),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

async function write(action) {
  await action();
  outdatePage();
}

/** `submit` gets the values of the named fields. */
export function ask(title, content, buttonText, submit) {
  const failure = h("p", { class: "notice", role: "alert", hidden: true });
  const button = h("button", { class: "primary" }, buttonText);
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      await write(() => submit(Object.fromEntries(new FormData(event.target))));
      dialog.close();
    } catch (error) {
      Object.assign(failure, { textContent: error.message, hidden: false });
      button.disabled = false;
    }
  }
  const dialog = show(title, { onsubmit }, [content, failure], button);
}

export function tell(title, content) {
  show(title, {}, content);
}

/** For a write that needs no form. */
export async function attempt(action) {
  try {
    await write(action);
  } catch (error) {
    tell(t("dialog.failed"), h("p", { class: "notice", role: "alert" }, error.message));
  }
}

export function actionButton(text, onclick, isPrimary = false) {
  return h("button", { key: text, class: ["small", isPrimary && "primary"], onclick }, text);
}
