// Calls to the server, and the errors that they end in.

import { part } from "./elements.js";

const token = new URLSearchParams(location.search).get("token");
const GONE = "The server does not answer. Earlier answers are saved; run kagan review again to go on.";

// A reloaded page can still undo its answers. A duplicated one inherits the storage, and must not.
const isReloaded = performance.getEntriesByType("navigation")[0]?.type === "reload";
const tab = (isReloaded && sessionStorage.getItem("tab")) || crypto.randomUUID();
sessionStorage.setItem("tab", tab);
let isUnreachable = false;

async function call(path, options) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const response = await fetch(`api/${path}`, { headers, ...options }).catch(() => null);
  if (!response) throw Object.assign(new Error(GONE), { isUnreachable: true });
  if (isUnreachable) complain(null);
  if (response.ok) return response;
  const reason = await response.json().then((body) => body.error, () => `The server failed with status ${response.status}.`);
  throw Object.assign(new Error(reason), { status: response.status });
}

export const get = (path, query) => call(`${path}?${new URLSearchParams({ tab, ...query })}`);
export const read = async (path, query) => (await get(path, query)).json();
export const post = async (path, body) => (await call(path, { method: "POST", body: JSON.stringify({ tab, ...body }) })).json();

export function complain(error) {
  isUnreachable = Boolean(error?.isUnreachable);
  part("error").textContent = error?.message ?? "";
  part("error").hidden = !error;
}
