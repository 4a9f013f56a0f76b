// Builds the page from elements and text nodes. Nothing here parses HTML, so text stays text.

const SVG = "http://www.w3.org/2000/svg";
const properties = new WeakMap();

/**
 * An element. A name that starts with "on" or "." sets a property; any other sets an attribute.
 * A `key` names the item that it shows, so that it is never reused for another.
 */
export function h(tag, settings = {}, ...children) {
  return filled(document.createElement(tag), settings, children);
}

export function svg(tag, settings = {}, ...children) {
  return filled(document.createElementNS(SVG, tag), settings, children);
}

/** Makes `parent` hold `children`, and keeps the nodes that it has: with them focus and selection. */
export function patch(parent, ...children) {
  const spare = Map.groupBy(parent.childNodes, identity);
  const wanted = nodes(children).map((node) => {
    const kept = spare.get(identity(node))?.shift();
    return kept ? updated(kept, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index]);
  });
}

function filled(element, settings, children) {
  element.append(...nodes(children));
  const own = {};
  for (const [name, value] of Object.entries(settings)) {
    if (name.startsWith("on") || name.startsWith(".")) own[name.replace(".", "")] = value;
    else if (value === true) element.setAttribute(name, "");
    else if (Array.isArray(value)) element.setAttribute(name, value.filter(Boolean).join(" "));
    else if (isShown(value)) element.setAttribute(name === "key" ? "data-key" : name, value);
  }
  properties.set(element, own);
  return Object.assign(element, own);
}

function isShown(value) {
  return value !== null && value !== undefined && value !== false;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter(isShown)
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

function identity(node) {
  return `${node.nodeName} ${node.dataset?.key ?? ""}`;
}

function updated(kept, fresh) {
  if (kept.nodeType === Node.TEXT_NODE) {
    if (kept.data !== fresh.data) kept.data = fresh.data;
    return kept;
  }
  for (const name of kept.getAttributeNames()) {
    const isUsers = name === "open"; // whether a <details> is unfolded
    if (!fresh.hasAttribute(name) && !isUsers) kept.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
  }
  const isCustom = kept.localName.includes("-"); // it looks after its own children
  if (!isCustom) patch(kept, [...fresh.childNodes]);
  const [before, after] = [properties.get(kept), properties.get(fresh)];
  // Only what the page changed is set, so that what the user is typing stays.
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] !== after[name]) kept[name] = after[name] ?? null;
  }
  properties.set(kept, after);
  return kept;
}
