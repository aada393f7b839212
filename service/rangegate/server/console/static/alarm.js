// The state of the link, and the banner that says when the page cannot be trusted.

import { byId, setText } from "./dom.js";
import { duration } from "./format.js";

const TROUBLES = {
  lost: ["Connection lost", "Trying again every second."],
  silent: ["No word from the service", "The connection is open, but nothing arrives."],
};

/** Returns the banner's title, if there is one. */
export function showAlarm(feed, storageProblem) {
  let [title, detail] = feed.state === "refused" ? ["Not connected", `The service says: ${feed.refusal}`] : (TROUBLES[feed.state] ?? []);
  document.body.classList.toggle("stale", Boolean(title));
  setText("link", title ? "✕ Not live" : feed.state === "live" ? "● Live" : "○ Connecting");
  if (title && feed.heardMs !== null) {
    detail = `All that is shown is ${duration((performance.now() - feed.heardMs) / 1000)} old. ${detail}`;
  }
  if (!title && storageProblem) [title, detail] = ["Not recording", storageProblem];
  byId("alarm").hidden = !title;
  setText("alarm-title", title ?? "");
  setText("alarm-detail", detail ?? "");
  return title;
}
