// The websocket: it reconnects by itself, and knows how old its last word is.

import { get, token } from "./service.js";

const STALE_MS = 3000;
const GIVE_UP_MS = 20_000;
const RETRY_MS = 1000;

export class Feed {
  /** "connecting", "live", "silent", "refused" or "lost". */
  state = "connecting";
  refusal = "";
  heardMs = null;
  #socket = null;
  #query = {};
  #activeMs = 0;
  #retry = 0;

  constructor({ onFirstMessage, onMessage, onRefusal, onState }) {
    Object.assign(this, { onFirstMessage, onMessage, onRefusal, onState });
    setInterval(() => this.#watch(), 250);
  }

  connect(query = this.#query) {
    this.#drop();
    this.#query = query;
    this.#activeMs = performance.now();
    if (this.state === "live") this.#enter("connecting"); // an earlier pass may take a while to rebuild
    const url = new URL(`v1/console?${new URLSearchParams(query)}`, document.baseURI);
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = openWithToken(url));
    let first = true;
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.error) return this.onRefusal(message.error);
      socket.send("next");
      this.heardMs = this.#activeMs = performance.now();
      if (first) this.onFirstMessage();
      first = false;
      this.#enter("live");
      this.onMessage(message);
    };
    socket.onclose = () => {
      this.#lose(this.state === "refused" ? "refused" : "lost");
      if (first) this.#askWhy();
    };
  }

  /** A browser does not say why a socket was refused. A request does, and asks for the token if that is why. */
  async #askWhy() {
    const failure = await get("v1/tracks?limit=1").catch((error) => error);
    if (this.state === "live") return;
    this.refusal = failure.message;
    this.#enter(failure.status ? "refused" : "lost");
  }

  #drop() {
    clearTimeout(this.#retry);
    if (this.#socket) Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#socket = null;
  }

  #lose(state) {
    this.#drop();
    this.#retry = setTimeout(() => this.connect(), RETRY_MS);
    this.#enter(state);
  }

  /** A pulled cable or a hung service closes nothing, so silence counts too. */
  #watch() {
    const quietMs = performance.now() - this.#activeMs;
    if (this.#socket && quietMs > GIVE_UP_MS) this.#lose("lost");
    else if (this.state === "live" && quietMs > STALE_MS) this.#enter("silent");
  }

  #enter(state) {
    if (state === this.state) return;
    this.state = state;
    this.onState();
  }
}

function openWithToken(url) {
  return new WebSocket(url, token() ? ["rangegate", `token.${token()}`] : []);
}
