// Starts the dashboard, and draws all of it again whenever anything changes.

import { fetchJson, get } from "./core/api.js";
import { patch } from "./core/dom.js";
import { loginForm } from "./core/login.js";
import { installPages, openPage, refreshPage } from "./core/pages.js";
import { applyPreferences } from "./core/preferences.js";
import { shell, windowTitle } from "./core/shell.js";
import { onRedraw, redraw, state } from "./core/state.js";
import { follow } from "./core/stream.js";
import { addTexts, loadTexts } from "./core/texts.js";

const TICK_MS = 1000;
const RETRY_MS = 3000;

function draw() {
  patch(document.getElementById("app"), state.session ? shell() : loginForm(begin));
  document.title = windowTitle();
}

function begin(session) {
  state.session = session;
  follow();
  redraw();
}

/** A wall screen may start before the service's database does, and nobody is there to reload it. */
async function currentSession() {
  try {
    return await get("session");
  } catch (error) {
    if (error.status === 401) return null;
    await new Promise((resume) => setTimeout(resume, RETRY_MS));
    return currentSession();
  }
}

applyPreferences();
const manifest = await fetchJson("dashboard.json");
addTexts(manifest.texts);
await Promise.all([loadTexts("static/texts"), installPages(manifest.pages, manifest.styles)]);
const session = manifest.has_cookie ? await currentSession() : null;

onRedraw(draw);
addEventListener("hashchange", openPage);
setInterval(() => {
  refreshPage();
  redraw(); // ages grow, whether or not anything arrives
}, TICK_MS);
if (session) begin(session);
else redraw();
