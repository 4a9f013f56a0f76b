// The address bar holds the view: #/path?query.

import { queryString } from "./api.js";

export function currentView() {
  const [path, ...query] = location.hash.slice(1).split("?");
  // A plus sign here is a time's offset. `link` never writes one for a space.
  const pairs = new URLSearchParams(query.join("?").replaceAll("+", "%2B"));
  return { path: path || "/", query: Object.fromEntries(pairs) };
}

export function link(path, query = {}) {
  return `#${path}${queryString(query).replaceAll("+", "%20")}`;
}

/** The present view with some parameters changed. A list then starts from its first page. */
export function changed(changes) {
  const { path, query } = currentView();
  return link(path, { ...query, cursor: null, ...changes });
}

export function change(changes) {
  location.hash = changed(changes);
}

export function sourceLink(id, query) {
  return link(`/sources/${encodeURIComponent(id)}`, query);
}
