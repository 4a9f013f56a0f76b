// A form made from a JSON schema alone.

import { h } from "../../core/dom.js";
import { redraw, redrawThen } from "../../core/state.js";
import { t } from "../../core/texts.js";
import { fold, unfold } from "../fold.js";
import { caption, control, fault, help, titleOf } from "./control.js";
import { draftOf, places, resolved, rowSchema, valueOf } from "./draft.js";

const MOST_COLUMNS = 7;
const MOST_OPEN_ROWS = 4;

export class Form {
  #schema;
  #root;
  #replaced = null;

  constructor(schema, value) {
    this.#schema = resolved(schema);
    this.#root = draftOf(this.#schema, value);
  }

  get isEmpty() {
    return !this.#root.children.length;
  }

  get value() {
    return valueOf(this.#root);
  }

  get canUndo() {
    return this.#replaced !== null;
  }

  /** Brings back what `fill` replaced, so that one slip costs no work. */
  undo() {
    [this.#root, this.#replaced] = [this.#replaced, null];
    redraw();
  }

  fill(value) {
    if ([...places(this.#root, "")].some(({ node }) => node.isTyped)) this.#replaced = this.#root;
    this.#root = draftOf(this.#schema, value);
    redraw();
  }

  /** Puts each line of an error beside the field that it names, and returns the other lines. */
  blame(lines, under = "") {
    const known = [...places(this.#root, under)].slice(1);
    for (const { node } of known) node.fault = null;
    return lines.filter((line) => {
      const names = ({ path }) => line.startsWith(path) && /^[:.[, ]/.test(line.slice(path.length));
      const place = known.findLast(names);
      if (!place) return true;
      const { node, path, above } = place;
      node.fault = [node.fault, line.replace(`${path}: `, "")].filter(Boolean).join("\n");
      for (const { id } of [...above, node]) unfold(id);
      return false;
    });
  }

  render(under = "") {
    return h("div", { key: this.#root.id, class: "schema-form" }, members(this.#root, under));
  }
}

/** The plain fields stand together, where the first of them comes. */
function members({ children }, path) {
  const pathOf = ({ name }) => (path ? `${path}.${name}` : name);
  const plain = children.filter((child) => !child.children);
  const entries = () =>
    h(
      "div",
      { class: "entries" },
      plain.map((child) => control(child, pathOf(child))),
    );
  return children.map((child) =>
    child.children ? group(child, pathOf(child)) : child === plain[0] && entries(),
  );
}

function button(text, label, action) {
  const onclick = () => {
    action();
    redraw();
  };
  return h("button", { type: "button", class: "small", "aria-label": label, onclick }, text);
}

function group(node, path) {
  const title = titleOf(node.schema, node.name);
  const isList = node.kind !== "table";
  const isLeftOut = isList ? !node.children.length : !node.isPresent;
  const toggle = (name) =>
    button(t(`form.${name}`), `${t(`form.${name}`)}: ${title}`, () => {
      [node.isPresent, node.fault] = [!node.isPresent, null];
    });
  const settings = {
    key: node.id,
    class: ["group", isLeftOut && "is-left-out"],
    role: "group",
    "aria-label": title,
  };
  const heading = h("h3", {}, caption(node));
  if (!isList && !node.isRequired && !node.schema.nullable) {
    const summary = [heading, h("small", {}, t("form.has_defaults"))];
    const content = () => [help(node), fault(node), members(node, path)];
    return h("div", settings, fold(node.id, summary, content, valueOf(node) !== undefined));
  }
  return h(
    "div",
    settings,
    h(
      "header",
      {},
      h("div", {}, heading, help(node)),
      !isList && node.schema.nullable && toggle(node.isPresent ? "remove" : "add"),
      isList && isLeftOut && addRow(node, title),
    ),
    fault(node),
    !isLeftOut && (isList ? rows(node, path, title) : members(node, path)),
  );
}

function addRow(list, title) {
  const add = () => {
    const row = draftOf(rowSchema(list.schema));
    list.children.push(row);
    list.fault = null;
    unfold(row.id);
    redrawThen(() => document.querySelector(`[data-key=${row.id}] :is(input, select)`)?.focus());
  };
  const text = t(list.children.length ? "form.add_row" : "form.add");
  const isFull = list.children.length >= list.schema.maxItems;
  return !isFull && button(text, `${text}: ${title}`, add);
}

/** Rows of a few plain fields stand as a table. Any others unfold one by one. */
function rows(list, path, title) {
  const columns = list.children[0].children;
  const isGrid = columns.length <= MOST_COLUMNS && columns.every((column) => !column.children);
  const row = (node, index) => {
    const [own, name] = [`${path}[${index}]`, `${title} · ${index + 1}`];
    const remove = button("×", `${t("form.remove")}: ${name}`, () =>
      list.children.splice(index, 1),
    );
    const settings = { key: node.id, class: "row", role: "group", "aria-label": name };
    if (isGrid)
      return h("div", settings, h("i", {}, index + 1), members(node, own), remove, fault(node));
    const given = node.children.filter((child) => child.text).map((child) => child.text);
    const summary = [h("b", {}, index + 1), h("small", {}, given.join(" · "))];
    const content = () => [fault(node), members(node, own)];
    const isOpen = list.children.length <= MOST_OPEN_ROWS;
    return h("div", settings, fold(node.id, summary, content, isOpen), remove);
  };
  const heading = (column) =>
    h("div", {}, caption(column), help({ ...column, id: `${column.id}-column` }));
  return [
    h(
      "div",
      { class: isGrid ? "rows is-grid" : "rows is-folded" },
      isGrid &&
        h(
          "div",
          { key: "head", class: "row head", "aria-hidden": "true" },
          h("i"),
          h("div", { class: "entries" }, columns.map(heading)),
        ),
      list.children.map(row),
    ),
    h("footer", {}, addRow(list, title)),
  ];
}
