// Files from the service. A refusal becomes an error in its words, and never a file.

import { fetchResponse } from "../core/api.js";
import { h } from "../core/dom.js";
import { MINUTE } from "../core/time.js";

export async function saveResponse(response, name) {
  const [, given] = /filename="(.+)"/.exec(response.headers.get("Content-Disposition")) ?? [];
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: given ?? name }).click();
  setTimeout(() => URL.revokeObjectURL(href), MINUTE);
}

export async function download(address) {
  await saveResponse(await fetchResponse(address, { signal: null }));
}

/** For a file of any length: once the service agrees, the browser itself streams it to the disk. */
export async function downloadStream(address) {
  const response = await fetchResponse(address);
  await response.body.cancel();
  h("a", { href: address, download: true }).click();
}
