// Requests to the service, and the token that they carry.

import { byId, element, setText } from "./dom.js";

const PATIENCE_MS = 120_000; // a long pass takes a while to export
const TOKEN = /^[\w.~+-]+$/; // as the service has it; a browser opens no socket with some other signs

export const token = () => sessionStorage.getItem("token");

/** A token in the address is taken out of it at once, so that it stays out of bookmarks and screenshots. */
export function takeTokenFromAddress() {
  const given = location.hash.match(/[#&]token=([^&]*)/);
  if (!given) return;
  const plain = given[1].replace(/%2B/gi, "+"); // URLSearchParams would take a plus sign for a space
  if (TOKEN.test(plain)) sessionStorage.setItem("token", plain);
  const rest = new URLSearchParams(location.hash.slice(1));
  rest.delete("token");
  history.replaceState(null, "", rest.size ? `#${rest}` : location.pathname);
}

export function attachSignIn(onToken) {
  const confirm = () => {
    const given = byId("token").value.trim();
    if (!TOKEN.test(given)) return setText("sign-in-note", "A token is made of letters, digits and ._~+- only.");
    sessionStorage.setItem("token", given);
    byId("token").value = "";
    byId("sign-in").close();
    onToken();
  };
  byId("sign-in-confirm").addEventListener("click", confirm);
  byId("token").addEventListener("keydown", (event) => event.key === "Enter" && confirm());
}

function askForToken() {
  if (byId("sign-in").open) return;
  setText("sign-in-note", token() ? "The service refused that token." : "This tab will keep it until it is closed.");
  byId("sign-in").showModal();
}

async function request(method, path, body, patienceMs = PATIENCE_MS) {
  const headers = token() ? { Authorization: `Bearer ${token()}` } : {};
  if (body instanceof Blob) {
    headers["Content-Type"] = "application/octet-stream";
  } else if (body) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  let reply;
  try {
    reply = await fetch(path, { method, headers, body, signal: AbortSignal.timeout(patienceMs) });
  } catch {
    throw new Error("The service did not answer.");
  }
  if (reply.ok) return reply;
  if (reply.status === 401) askForToken();
  const refusal = await reply.json().catch(() => ({}));
  throw Object.assign(new Error(refusal.error ?? `The service answered ${reply.status}.`), { status: reply.status });
}

export const get = async (path) => (await request("GET", path)).json();
export const post = async (path, body, patienceMs) => (await request("POST", path, body, patienceMs)).json();
export const put = (path, body, patienceMs) => request("PUT", path, body, patienceMs);
export const remove = (path) => request("DELETE", path);
export const trackPath = (id) => `v1/tracks/${encodeURIComponent(id)}`;
export const runPath = (id) => `v1/runs/${encodeURIComponent(id)}`;

/** A plain link could not carry the token. */
export const getFile = async (path) => (await request("GET", path)).blob();

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name.replace(/[^\w.-]+/g, "_") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
