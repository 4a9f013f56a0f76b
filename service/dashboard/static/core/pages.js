// Finds the page that the address names, and keeps its data fresh.
//
// A page is a folder of static/pages with page.js, en.json, ru.json and any styles. page.js exports:
//   route              a RegExp for the address's path; its groups become view.parts
//   render(view, data) its nodes; data is null until loaded
//   load(view)         optional: fetches its data
//   lastsMs(view)      optional: how soon to fetch again when no event says so
//   follows(view, id)  optional: whether that source's events call for fetching again
//   tabs               optional: [{path, text, order, role}] for the navigation

import { currentView } from "./address.js";
import { h } from "./dom.js";
import { redraw, state } from "./state.js";
import { loadTexts, t } from "./texts.js";

const LASTS_MS = 15_000;
const RETRY_MS = 5000;
const pages = [];
let shown = null;

export async function installPages(names, styles) {
  const install = async (name) => {
    const loading = [import(`../pages/${name}/page.js`), loadTexts(`static/pages/${name}`)];
    return (await Promise.all(loading))[0];
  };
  const style = (path) =>
    new Promise((done) => {
      const href = `static/${path}`;
      document.head.append(h("link", { rel: "stylesheet", href, onload: done, onerror: done }));
    });
  const [installed] = await Promise.all([Promise.all(names.map(install)), ...styles.map(style)]);
  pages.push(...installed);
}

export function tabs() {
  return pages.flatMap((page) => page.tabs ?? []).sort((a, b) => a.order - b.order);
}

export function openPage() {
  if (!state.plant) return;
  const view = currentView();
  const page = pages.find(({ route }) => route.test(view.path));
  view.parts = page?.route.exec(view.path).slice(1);
  // While a filter or a zoom loads, what was there stays, so that the page does not jump.
  const stays = shown?.view.path === view.path;
  if (!stays) scrollTo(0, 0);
  shown = { page, view, data: stays ? shown.data : null, isOwnData: !page?.load, dueAt: 0 };
  refreshPage();
  redraw();
}

export function outdatePage(source) {
  if (shown && (!source || shown.page?.follows?.(shown.view, source) !== false)) shown.dueAt = 0;
}

export async function refreshPage() {
  const own = shown;
  if (!own?.page?.load || own.isLoading || Date.now() < own.dueAt) return;
  if (own.isOwnData && (state.lostSince || document.hidden)) return;
  try {
    own.isLoading = true;
    own.dueAt = Date.now() + (own.page.lastsMs?.(own.view) ?? LASTS_MS);
    own.data = await own.page.load(own.view);
    [own.isOwnData, own.error] = [true, null];
  } catch (error) {
    if (!own.isOwnData) own.data = null;
    const willPass = !(error.status < 500);
    [own.error, own.dueAt] = [error, willPass ? Date.now() + RETRY_MS : Infinity];
  }
  own.isLoading = false;
  redraw();
}

export function pageContent() {
  const { page, view, data, error, isOwnData } = shown;
  const busy = !isOwnData && !error;
  return h(
    "main",
    { key: view.path, id: "content", tabindex: -1, "aria-busy": String(busy) },
    error && !state.lostSince && h("p", { class: "notice", role: "alert" }, error.message),
    page ? page.render(view, data) : h("p", { class: "empty" }, t("problem.no_page")),
  );
}
