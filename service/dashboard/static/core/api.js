// Calls to the service. Addresses are relative, and an error carries the service's own words.

import { state } from "./state.js";
import { t } from "./texts.js";

const TIMEOUT_MS = 60_000;

export class Problem extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Without the parameters that have no value. A list repeats its name. */
export function queryString(query) {
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}`.replaceAll("%3A", ":") : "";
}

export function apiAddress(path, query = {}) {
  return `api/v1/${path}${queryString(query)}`;
}

export async function fetchResponse(address, options = {}) {
  let response;
  try {
    response = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  } catch {
    throw new Problem(t("problem.unreachable"));
  }
  // The session has ended. Starting again leaves nothing of it on the screen.
  if (response.status === 401 && state.session) location.reload();
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Problem(problem.detail ?? `HTTP ${response.status}`, response.status);
}

function jsonOf(response) {
  return response.status === 204 ? null : response.json();
}

export async function fetchJson(address) {
  return jsonOf(await fetchResponse(address));
}

export function get(path, query) {
  return fetchJson(apiAddress(path, query));
}

/** Every item of a list, through all of its pages. */
export async function getAll(path, query = {}) {
  const page = await get(path, query);
  if (!page.next) return page.items;
  return [...page.items, ...(await getAll(path, { ...query, cursor: page.next }))];
}

export async function send(method, path, body) {
  return jsonOf(await sendBody(method, path, {}, body));
}

/** Gives the response itself. A file goes as it is, and may take as long as it needs. */
export async function sendBody(method, path, query, body) {
  const isFile = body instanceof Blob;
  const options = isFile ? { body, signal: null } : { body: body && JSON.stringify(body) };
  const attempt = () => {
    const headers = { "X-CSRF-Token": state.session?.csrf ?? "" };
    if (body) headers["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
    return fetchResponse(apiAddress(path, query), { method, headers, ...options });
  };
  try {
    return await attempt();
  } catch (error) {
    if (error.status !== 403 || !state.session) throw error;
    // A login in another tab has replaced the cookie. Nobody may write under another's name.
    const session = await get("session");
    if (session.name !== state.session.name) throw new Problem(t("problem.other_user", session));
    state.session = session;
    return attempt();
  }
}
