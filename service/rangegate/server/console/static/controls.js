// The controls that change a track. Each sends one command; what they show comes back through the feed.

import { byId, setPressed, setText } from "./dom.js";
import { clamp } from "./format.js";
import { post, trackPath } from "./service.js";
import { reporting, tell } from "./toast.js";

const STEPS = [
  { time_bias_ms: 1, along_arcsec: 2, across_arcsec: 2, range_ns: 20 },
  { time_bias_ms: 10, along_arcsec: 10, across_arcsec: 10, range_ns: 200 },
  { time_bias_ms: 0.1, along_arcsec: 0.5, across_arcsec: 0.5, range_ns: 2 },
];
const OFFSETS = Object.keys(STEPS[0]);
const PATIENCE_MS = 5000;
const ECHO_MS = 600; // for a command's effect to come round through the feed

const tidy = (value) => Number(value.toFixed(4));

function numberIn(input) {
  const text = input.value.trim().replace(",", ".").replace("−", "-");
  if (!text || !Number.isFinite(Number(text))) throw new Error(`“${input.value}” is not a number.`);
  return Number(text);
}

export class Controls {
  #track = null;
  #step = 0;
  #queue = Promise.resolve();
  /** Offsets sent and not yet seen in the feed, so that quick presses add up. */
  #sent = new Map();

  constructor() {
    const on = (id, action) => byId(id).addEventListener("click", reporting(action));
    for (const name of OFFSETS) {
      on(`${name}-down`, () => this.#setOffsets({ [name]: tidy(this.#offset(name) - STEPS[this.#step][name]) }));
      on(`${name}-up`, () => this.#setOffsets({ [name]: tidy(this.#offset(name) + STEPS[this.#step][name]) }));
      onEnter(byId(name), (value) => this.#setOffsets({ [name]: value }));
    }
    on("zero", () => this.#setOffsets(Object.fromEntries(OFFSETS.map((name) => [name, 0]))));
    on("step", () => this.#useStep((this.#step + 1) % STEPS.length));
    on("gate-auto", () => this.#send({ command: "gate", mode: "auto" }));
    on("gate-hold", () => this.#send({ command: "gate", mode: "hold" }));
    const width = byId("gate-half-width");
    const fixGate = (half_width_ns) => this.#send({ command: "gate", mode: "fixed", half_width_ns });
    onEnter(width, fixGate);
    on("gate-fixed", (event) => (event.detail && width.value ? fixGate(numberIn(width)) : width.select()));
    on("reject", () => this.#send({ command: "reject" }));
    on("reset", () => {
      this.#sent.clear();
      return this.#send({ command: "reset" });
    });
    on("close", () => byId("closing").showModal());
    on("closing-confirm", () => {
      byId("closing").close();
      return post(`${trackPath(this.#track.id)}/close`);
    });
    this.#useStep(0);
  }

  get enabled() {
    return !byId("controls").disabled;
  }

  show(track, connected) {
    if (track !== this.#track) this.#sent.clear();
    // The question was about the track that was in view.
    if (track !== this.#track || !track?.open) byId("closing").close();
    this.#track = track;
    byId("controls").disabled = !(connected && track?.open);
    byId("close").disabled = Boolean(track?.scene?.run); // the run closes its own
    for (const name of OFFSETS) {
      const value = track?.ready ? this.#offset(name) : 0;
      if (document.activeElement !== byId(name)) byId(name).value = tidy(value);
      byId(name).classList.toggle("set", value !== 0);
    }
    for (const mode of ["auto", "hold", "fixed"]) setPressed(`gate-${mode}`, track?.now?.status.gate_mode === mode);
  }

  /** Says that the track is at this point of the plot, and whether that was sent. */
  async point({ t, residualNs, toleranceNs, insist }) {
    const track = this.#track;
    if (!this.enabled) return false;
    const tof = t <= track.presentS ? track.timeOfFlightS(t, residualNs) : null;
    if (tof === null) {
      tell("Click among the returns to say where the track is.");
    } else if (track.now.status.state === "locked" && !insist) {
      tell("The tracker is locked. Hold Shift and click to move it to another track.");
    } else {
      await this.#send({ command: "here", t, tof, tolerance_ns: clamp(toleranceNs, 1, 1e5) });
      return true;
    }
    return false;
  }

  #offset(name) {
    const sent = this.#sent.get(name);
    return sent && performance.now() < sent.untilMs ? sent.value : this.#track.now.status.offsets[name];
  }

  async #setOffsets(offsets) {
    const records = Object.entries(offsets).map(([name, value]) => [name, { value, untilMs: Infinity }]);
    for (const [name, record] of records) this.#sent.set(name, record);
    let untilMs = 0;
    try {
      await this.#send({ command: "offsets", ...offsets });
      untilMs = performance.now() + ECHO_MS;
    } finally {
      for (const [, record] of records) record.untilMs = untilMs;
    }
  }

  /** One at a time, so that they take effect in the order given; and none long after it was given. */
  #send(command) {
    const { id, observer } = this.#track;
    const givenMs = performance.now();
    const sending = this.#queue.then(() => {
      if (performance.now() - givenMs > PATIENCE_MS) throw new Error("The service is not answering: the command was not sent.");
      return post(`${trackPath(id)}/commands`, { ...command, observer }, PATIENCE_MS);
    });
    this.#queue = sending.catch(() => {});
    return sending;
  }

  #useStep(step) {
    this.#step = step;
    const { time_bias_ms, along_arcsec, range_ns } = STEPS[step];
    setText("steps", `${time_bias_ms} ms · ${along_arcsec}″ · ${range_ns} ns`);
  }
}

/** Enter sends a field's number and Escape abandons it. Both give the keys back to the page. */
function onEnter(input, action) {
  input.addEventListener("focus", () => input.select());
  input.addEventListener(
    "keydown",
    reporting(({ key }) => {
      const value = key === "Enter" ? numberIn(input) : null;
      if (key === "Enter" || key === "Escape") input.blur();
      return value === null ? null : action(value);
    }),
  );
}
