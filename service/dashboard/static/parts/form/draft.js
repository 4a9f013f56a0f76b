// What is entered in a form, as a tree that follows a JSON schema.
//
// Every node has {id, name, schema, kind, isRequired, fault}. Besides, by its kind:
//   table        `children`, and `isPresent`, which is false while an optional one is left out
//   list, map    `children`, which are tables; those of a map hold a name and a value
//   any other    `text`, and `isTyped` once a person has changed it

import { t } from "../../core/texts.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
let lastId = 0;

/** The schema with every reference followed, and "this or null" as `nullable`. */
export function resolved(schema, root = schema) {
  const { $ref, anyOf, ...own } = schema;
  if ($ref) return resolved({ ...root.$defs[$ref.split("/").pop()], ...own }, root);
  if (anyOf) {
    const first = anyOf.find(({ type }) => type !== "null");
    const nullable = anyOf.some(({ type }) => type === "null");
    return resolved({ ...first, ...own, nullable }, root);
  }
  if (own.type === "boolean") own.enum = [true, false];
  if ("const" in own) own.enum = [own.const];
  for (const name of ["items", "additionalProperties", "propertyNames"]) {
    if (own[name]) own[name] = resolved(own[name], root);
  }
  own.properties &&= Object.fromEntries(
    Object.entries(own.properties).map(([name, each]) => [name, resolved(each, root)]),
  );
  return own;
}

function kindOf({ type, format, items, properties, enum: choices }) {
  if (choices) return "choice";
  if (type === "object") return properties ? "table" : "map";
  if (type === "array") return items.type === "object" ? "list" : "values";
  if (type === "number" || type === "integer") return "number";
  return { date: "date", "date-time": "time" }[format] ?? "text";
}

/** The schema of one row of a list or a map. */
export function rowSchema(schema) {
  if (schema.items) return schema.items;
  const properties = {
    name: { type: "string", ...schema.propertyNames, title: t("form.name") },
    value: { unit: schema.unit, ...schema.additionalProperties, title: t("outcome.value") },
  };
  return { type: "object", properties, required: ["name", "value"] };
}

export function draftOf(schema, value, name = "", isRequired = true) {
  const node = { id: `field-${++lastId}`, name, schema, kind: kindOf(schema), isRequired };
  const isGiven = value !== undefined && value !== null;
  if (node.kind === "table") {
    const child = ([key, each]) =>
      draftOf(each, value?.[key], key, schema.required?.includes(key) ?? false);
    const children = Object.entries(schema.properties).map(child);
    return { ...node, children, isPresent: isGiven || !schema.nullable };
  }
  if (node.kind === "list" || node.kind === "map") {
    const blank = Array.from({ length: isRequired ? (schema.minItems ?? 1) : 0 });
    const pairs = () => Object.entries(value).map(([key, each]) => ({ name: key, value: each }));
    const rows = !isGiven ? blank : node.kind === "map" ? pairs() : value;
    return { ...node, children: rows.map((row) => draftOf(rowSchema(schema), row)) };
  }
  const separator = schema.items?.type === "string" ? "\n" : "; ";
  return { ...node, text: isGiven ? [value].flat().join(separator) : "" };
}

/** As JSON holds it; undefined for what is left out, so that the service's default stands. */
export function valueOf(node) {
  const { kind, schema, children, isRequired } = node;
  if (kind === "table") {
    const given = children.map((child) => [child.name, valueOf(child)]);
    const entries = given.filter(([, value]) => value !== undefined);
    const isMeant = entries.length > 0 || isRequired || schema.nullable;
    return node.isPresent && isMeant ? Object.fromEntries(entries) : undefined;
  }
  if (children) {
    if (!children.length && !isRequired) return undefined;
    const rows = children.map(valueOf);
    if (kind === "list") return rows;
    return Object.fromEntries(rows.map(({ name = "", value = null }) => [name, value]));
  }
  const text = node.text.trim();
  if (!text) return undefined;
  if (kind !== "values") return scalar(schema, text);
  const members = text.split(schema.items.type === "string" ? /\s*\n\s*/ : /,?[\s;]+/);
  return members.filter(Boolean).map((member) => scalar(schema.items, member));
}

/** What is no number goes as it was typed, and is refused. In English, 1,234 is not guessed at. */
function scalar(schema, text) {
  if (schema.enum) return schema.enum.find((choice) => String(choice) === text) ?? text;
  if (kindOf(schema) !== "number") return text;
  const pointed = document.documentElement.lang === "ru" ? text.replace(",", ".") : text;
  const spelt = pointed.replace("−", "-");
  return NUMBER.test(spelt) && Number.isFinite(Number(spelt)) ? Number(spelt) : text;
}

/** Each node that is on show, with its path as the service's errors spell it, and those above it. */
export function* places(node, path, above = []) {
  yield { node, path, above };
  if (node.isPresent === false) return;
  for (const [index, child] of (node.children ?? []).entries()) {
    const name = node.kind === "map" ? child.children[0].text.trim() : child.name;
    const own = node.kind === "list" ? `${path}[${index}]` : path ? `${path}.${name}` : name;
    yield* places(child, own, [...above, node]);
  }
}
