// What the page knows of the plant. Whoever changes it calls `redraw`.

const ROLES = ["regulator", "operator", "admin"];

export const state = {
  session: null,
  plant: null,
  sources: new Map(), // as the plant file describes them, the retired ones too
  tiles: new Map(), // their present
  attention: { open: [], ended: [], refused: 0 },
  lostSince: null,
  clockOffsetMs: 0,
};

let draw = () => {};
let due = false;

export function onRedraw(drawer) {
  draw = drawer;
}

export function redraw() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}

/** Acts on the new page before the user can. By the next frame they may be typing elsewhere. */
export function redrawThen(action) {
  redraw();
  queueMicrotask(action);
}

/** By the service's clock, since ages must not depend on that of the browser. */
export function now() {
  return Date.now() + state.clockOffsetMs;
}

export function actsAs(role) {
  return ROLES.indexOf(state.session.role) >= ROLES.indexOf(role);
}

export function activeSources() {
  return [...state.sources.values()].filter((source) => state.tiles.has(source.id));
}

export function sourceName(id) {
  return state.sources.get(id)?.name ?? id;
}
