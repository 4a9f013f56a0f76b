// Parts that unfold. What is folded away is not built, so a long list costs nothing until asked for.

import { h } from "../core/dom.js";
import { redraw } from "../core/state.js";
import { t } from "../core/texts.js";
import { table } from "./table.js";

const ROWS_AT_ONCE = 100;
const opened = new Map();
const lengths = new Map();

/** `key` names it among all folds, and `content` is a function. */
export function fold(key, summary, content, isOpenAtFirst = false) {
  if (!opened.has(key)) opened.set(key, isOpenAtFirst);
  const isOpen = opened.get(key);
  const onclick = (event) => {
    event.preventDefault();
    opened.set(key, !isOpen);
    redraw();
  };
  return h(
    "details",
    { key, class: "fold", ".open": isOpen },
    h("summary", { onclick }, summary),
    isOpen && content(),
  );
}

export function unfold(key) {
  opened.set(key, true);
}

/** A table that shows its first rows, and more on request. */
export function longTable(key, columns, items, emptyText) {
  const length = lengths.get(key) ?? ROWS_AT_ONCE;
  const onclick = () => {
    lengths.set(key, length * 4);
    redraw();
  };
  return [
    table(columns, items.slice(0, length), emptyText),
    items.length > length &&
      h(
        "div",
        { class: "more" },
        h("small", {}, t("list.shown", { n: length, all: items.length })),
        h("button", { type: "button", class: "small", onclick }, t("list.more")),
      ),
  ];
}
