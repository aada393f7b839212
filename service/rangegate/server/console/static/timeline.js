// The run's passes against time, a row for each target, with the buttons that take or skip it.

import { byId, element, setPressed, setText } from "./dom.js";
import { clamp, clock, duration, fixed, multiples } from "./format.js";
import { drawPass, filledPoints } from "./pass-bar.js";
import { command } from "./run.js";
import { get, runPath } from "./service.js";
import { reporting } from "./toast.js";

const SPANS_S = [300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600, 24 * 3600, 48 * 3600];
const TICKS_S = [60, 120, 300, 600, 1800, 3600, 7200, 4 * 3600, 6 * 3600];
const MOST_TICKS = 8;
const TAKE_AHEAD_S = 60; // as the run has it
const LEAST_POLL_MS = 2000;
const MOST_POLL_MS = 30_000;

export class Timeline {
  #run = null;
  #connected = false;
  #enlarged = false;
  /** The span while it is small, and while it is large. */
  #spans = [2, 5];
  #listing = null;
  #asked = null;
  #asking = false;
  #rows = new Map();
  #inSight = null;

  constructor() {
    const on = (id, change) =>
      byId(id).addEventListener("click", () => {
        change();
        this.#inSight = null;
        this.#draw();
        this.show(this.#run, this.#connected);
      });
    const step = (by) => (this.#spans[+this.#enlarged] = clamp(this.#spans[+this.#enlarged] + by, 0, SPANS_S.length - 1));
    on("timeline-shorter", () => step(-1));
    on("timeline-longer", () => step(1));
    on("timeline-size", () => (this.#enlarged = !this.#enlarged));
    byId("timeline-rows").addEventListener("click", ({ target }) => target.closest("a") && this.#enlarged && byId("timeline-size").click());
  }

  get #spanS() {
    return SPANS_S[this.#spans[+this.#enlarged]];
  }

  show(run, connected) {
    const another = run?.id !== this.#run?.id;
    [this.#run, this.#connected] = [run, connected];
    if (another) {
      this.#listing = this.#asked = null;
      this.#draw();
    }
    document.body.classList.toggle("planning", Boolean(run) && this.#enlarged);
    setPressed("timeline-size", this.#enlarged);
    setText("timeline-span", this.#spanS < 3600 ? `${this.#spanS / 60} min` : `${this.#spanS / 3600} h`);
    byId("timeline").disabled = !connected;
    if (run && connected) this.#refresh();
  }

  /** Asks again after each event of the run, and otherwise about as often as the picture moves by a pixel. */
  async #refresh() {
    const [run, spanS] = [this.#run, this.#spanS];
    const about = `${spanS} ${run.events_logged}`;
    const ageMs = performance.now() - (this.#asked?.atMs ?? -Infinity);
    const moved = Math.abs(run.present_s - (this.#listing?.present_s ?? 0)) > spanS / 50; // a data clock may race
    if (this.#asking || (about === this.#asked?.about && ageMs < clamp(moved ? 0 : spanS, LEAST_POLL_MS, MOST_POLL_MS))) return;
    this.#asking = true;
    const query = new URLSearchParams({ past_hours: spanS / 7200, hours: spanS / 7200 });
    const reply = await get(`${runPath(run.id)}/passes?${query}`).catch((error) => error);
    this.#asking = false;
    if (run.id !== this.#run?.id) return;
    this.#asked = { about, atMs: performance.now() };
    this.#listing = reply instanceof Error ? null : reply;
    this.#draw(reply.message);
  }

  #draw(failure) {
    const [run, listing, spanS] = [this.#run, this.#listing, this.#spanS];
    const nowS = listing?.present_s ?? run?.present_s ?? 0;
    const frame = { nowS, firstS: nowS - spanS / 2, spanS, startUnixS: run?.start_unix_s, returnsPerPoint: listing?.returns_per_point };
    const inView = (listing?.passes ?? []).filter((pass) => pass.set_s > frame.firstS && pass.rise_s < frame.firstS + spanS);
    const targets = [...Map.groupBy(inView, (pass) => pass.name)].map(([name, passes]) => {
      return { name, passes, next: passes.find((pass) => pass.set_s > nowS) };
    });
    targets.sort((a, b) => urgency(a, frame) - urgency(b, frame));
    setText("timeline-note", targets.length ? "" : (failure ?? (listing ? "No pass in this span." : "Working out the passes…")));
    if (run) drawTicks(frame);

    // Rows stay where they are unless the order changes, and with them the focus and a click under way.
    const [list, before] = [byId("timeline-rows"), this.#rows];
    this.#rows = new Map(targets.map(({ name }) => [name, before.get(name) ?? this.#newRow(name)]));
    for (const [name, { row }] of before) if (!this.#rows.has(name)) row.remove();
    targets.forEach((target, k) => {
      const parts = this.#rows.get(target.name);
      fillRow(parts, target, frame, run);
      if (list.children[k] !== parts.row) list.insertBefore(parts.row, list.children[k] ?? null);
    });
    const current = this.#rows.get(run?.name)?.row;
    if (current !== this.#inSight) current?.scrollIntoView({ block: "nearest" });
    this.#inSight = current;
  }

  #newRow(target) {
    const sending = (message) =>
      reporting(({ currentTarget, detail }) => {
        if (detail) currentTarget.blur(); // or a stray Space would send it again
        return command(this.#run, message());
      });
    const parts = {
      name: element("strong"),
      when: element("span", { className: "when" }),
      points: element("span", { className: "number" }),
      lane: element("div", { className: "lane" }),
      take: element("button", { onclick: sending(() => ({ command: "take", target })) }, "Take"),
      skip: element("button", { onclick: sending(() => ({ command: "skip", target, on: !parts.row.matches(".skipped") })) }),
    };
    return Object.assign(parts, { row: element("li", {}, ...Object.values(parts)) });
  }
}

/** First the targets that are up, by their set; then those to come, by their rise; then those that have set. */
function urgency({ next, passes }, { nowS, spanS }) {
  if (!next) return nowS + 3 * spanS - passes.at(-1).set_s;
  return next.rise_s <= nowS ? -1 / (next.set_s - nowS) : next.rise_s - nowS;
}

function fillRow({ row, name, when, points, lane, take, skip }, { passes, next, name: planned }, frame, run) {
  const { target, priority, problem, status } = next ?? passes.at(-1);
  const [current, skipped] = [planned === run.name, status === "skipped"];
  row.className = [current && "current", skipped && "skipped", problem && "troubled", !next && "over"].filter(Boolean).join(" ");
  name.textContent = target;
  name.title = priority === null ? target : `${target}, priority ${priority}`;
  when.textContent = when.title = problem ? `▲ ${problem}` : next ? timing(next, frame.nowS) : "has set";
  points.textContent = passes.reduce((sum, pass) => sum + filledPoints(pass, frame.returnsPerPoint), 0);
  lane.replaceChildren(...passes.map((pass) => drawPass(pass, frame)));
  take.disabled = !next || next.rise_s > frame.nowS + TAKE_AHEAD_S || run.taken?.name === planned;
  skip.disabled = !next;
  const label = skipped ? "Put back" : "Skip";
  if (skip.textContent !== label) skip.textContent = label;
  [take.ariaLabel, skip.ariaLabel] = [`Take ${target}`, `${label} ${target}`];
}

function timing({ rise_s, set_s, max_elevation_deg }, nowS) {
  const brief = (seconds) => (seconds < 60 || seconds >= 3600 ? duration(seconds) : `${Math.floor(seconds / 60)} min`);
  return `${rise_s > nowS ? `rises in ${brief(rise_s - nowS)}` : `sets in ${brief(set_s - nowS)}`} · ${fixed(max_elevation_deg, 0)}°`;
}

function drawTicks({ firstS, spanS, startUnixS }) {
  const stepS = TICKS_S.find((step) => spanS / step <= MOST_TICKS);
  const ticks = multiples(stepS, startUnixS + firstS + 0.03 * spanS, startUnixS + firstS + 0.97 * spanS).map((unixS) => {
    const tick = element("time", {}, clock(unixS).slice(0, 5));
    tick.style.left = `${(100 * (unixS - startUnixS - firstS)) / spanS}%`;
    return tick;
  });
  byId("timeline-ticks").replaceChildren(...ticks);
}
