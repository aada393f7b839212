// The log of events, newest first.

import { byId, element } from "./dom.js";
import { clock } from "./format.js";
import { STATE_SIGNS } from "./readouts.js";

const SIGNS = { ...STATE_SIGNS, diverged: "▲", warning: "▲", command: "›", prior: "·" };

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

let rows = new Map();

/** Rows that are there stay untouched, and with them the reader's place and selection. */
export function showLog(track) {
  const events = track?.ready ? [...track.warnings, ...track.events] : [];
  if (rows.size === events.length && (!events.length || rows.has(events.at(-1)))) return;
  const before = rows;
  rows = new Map(events.map((event) => [event, before.get(event) ?? rowOf(event, track.scene.start_unix_s)]));
  for (const [event, row] of before) if (!rows.has(event)) row.remove();
  for (const [event, row] of rows) if (!before.has(event)) byId("log").prepend(row);
}

function rowOf({ t_s, kind, text }, startUnixS) {
  const named = kind === "warning" || (kind in STATE_SIGNS && kind !== "closed");
  return element(
    "li",
    { className: kind },
    element("time", {}, clock(startUnixS + t_s)),
    element("b", { title: kind }, SIGNS[kind] ?? "·"),
    element("span", {}, named ? `${capitalised(kind)}: ${text}` : capitalised(text)),
  );
}
