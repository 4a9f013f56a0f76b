// Follows the service's event stream, notices when it falls silent, and catches up on its return.

import { apiAddress, get, getAll } from "./api.js";
import { loadAttention } from "./attention.js";
import { openPage, outdatePage } from "./pages.js";
import { now, redraw, state } from "./state.js";

const SILENCE_MS = 6000; // the service speaks every second, and a cut cable says nothing
const RETRY_MS = 2000;
const HIDDEN_PAUSE_MS = 20_000;
const ATTENTION_LASTS_MS = 5000; // a peak grows, a shelf runs out and an alert is refused, all with no event

let stream = null;
let timer = null;
let lastHeard = null;

export function follow() {
  addEventListener("offline", lose);
  addEventListener("online", connect);
  document.addEventListener("visibilitychange", () => document.hidden || connect());
  connect();
}

export function pause() {
  hangUp();
  wait(RETRY_MS, connect);
}

function wait(ms, then) {
  clearTimeout(timer);
  timer = setTimeout(then, ms);
}

function hangUp() {
  stream?.close();
  stream = null;
}

function lose() {
  pause();
  state.lostSince ??= lastHeard ?? now();
  redraw();
}

/** Each connection starts from a whole snapshot, so it does not matter what was missed. */
function connect() {
  hangUp();
  const own = new EventSource(apiAddress("events", { overview: true }));
  const catchUp = updater(own);
  stream = own;
  own.onerror = () => {
    const wasRefused = own.readyState === EventSource.CLOSED;
    if (wasRefused) get("session").catch(() => {}); // it leads to the login, if that is the cause
    lose();
  };
  own.onmessage = ({ data }) => {
    wait(SILENCE_MS, lose);
    catchUp.event(JSON.parse(data));
  };
  own.addEventListener("overview", ({ data }) => {
    wait(SILENCE_MS, lose);
    catchUp.overview(JSON.parse(data));
  });
  wait(3 * SILENCE_MS, lose);
}

/** Applies one connection's messages in turn, fetching what they say has changed. */
function updater(own) {
  const tiles = new Map();
  let [latest, isBusy, isFirst] = [null, false, true];
  let known = { attention: null, attentionAt: 0, audit: null };
  let eventCount = 0;

  async function apply() {
    const overview = latest;
    const isNewPlant = overview.plant_version !== state.plant?.version;
    const described = isNewPlant && (await Promise.all([get("plant"), getAll("sources")]));
    const open = [...tiles.values()].flatMap((tile) => tile.open.map((episode) => episode.id));
    const attention = JSON.stringify([open, overview.audit_through, eventCount]);
    if (attention !== known.attention || Date.now() - known.attentionAt > ATTENTION_LASTS_MS) {
      await loadAttention();
      known = { ...known, attention, attentionAt: Date.now() };
    }
    if (stream !== own) return;
    if (described) {
      state.plant = described[0];
      state.sources = new Map(described[1].map((source) => [source.id, source]));
    }
    state.tiles = new Map([...tiles].filter(([id]) => state.sources.get(id)?.retired === false));
    [state.lostSince, lastHeard] = [null, Date.parse(overview.time)];
    if (described) openPage();
    else if (isFirst || overview.audit_through !== known.audit) outdatePage();
    [isFirst, known.audit] = [false, overview.audit_through];
    redraw();
    // A browser has only six connections to a host, so a tab that nobody sees gives its own back.
    if (document.hidden) {
      hangUp();
      wait(HIDDEN_PAUSE_MS, connect);
    }
  }

  return {
    event({ source }) {
      eventCount += 1;
      outdatePage(source.split("/").pop());
    },
    async overview(overview) {
      state.clockOffsetMs = Date.parse(overview.time) - Date.now();
      for (const tile of overview.sources) tiles.set(tile.source, tile);
      latest = overview;
      if (isBusy) return;
      isBusy = true;
      await apply().catch(() => stream === own && lose());
      isBusy = false;
    },
  };
}
