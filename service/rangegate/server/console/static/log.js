// The log of the track's and the run's events, newest first.

import { byId, element } from "./dom.js";
import { clock, capitalised } from "./format.js";
import { STATE_SIGNS } from "./readouts.js";

const SIGNS = { ...STATE_SIGNS, diverged: "▲", warning: "▲", restart: "▲", command: "›", target: "→" };

let rows = new Map();

/** Rows that are there stay untouched, and with them the reader's place and selection. */
export function showLog(track, run) {
  const timed = (events, startUnixS) => events.map((event) => ({ ...event, unixS: startUnixS + event.t_s }));
  const events = [
    ...(run && (!track || track.scene?.run === run.id) ? timed(run.events, run.start_unix_s) : []),
    ...(track?.ready ? timed([...track.warnings, ...track.events], track.scene.start_unix_s) : []),
  ];
  if (run) events.sort((a, b) => a.unixS - b.unixS);
  const before = rows;
  rows = new Map();
  for (const event of events) {
    let key = `${event.unixS} ${event.text}`;
    while (rows.has(key)) key += "\n";
    rows.set(key, before.get(key) ?? rowOf(event));
  }
  for (const [key, row] of before) if (!rows.has(key)) row.remove();
  let older = null;
  for (const [key, row] of rows) {
    if (!before.has(key)) byId("log").insertBefore(row, older);
    older = row;
  }
}

function rowOf({ unixS, kind, text }) {
  const named = kind === "warning" || (kind in STATE_SIGNS && kind !== "closed");
  return element(
    "li",
    { className: kind },
    element("time", {}, clock(unixS)),
    element("b", { title: kind }, SIGNS[kind] ?? "·"),
    element("span", {}, named ? `${capitalised(kind)}: ${text}` : capitalised(text)),
  );
}
