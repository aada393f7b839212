// The permits, and the station's inhibit.

import { byId, element, setText } from "./dom.js";
import { duration } from "./format.js";
import { put } from "./service.js";
import { reporting } from "./toast.js";

const PATIENCE_MS = 5000;

const inhibit = (on, reason = "") => put("v1/inhibit", { on, reason }, PATIENCE_MS);

/** Setting the inhibit asks nothing, and is tried even while the feed is down. Lifting it is confirmed. */
export function attachSafety() {
  const reason = byId("inhibit-reason");
  byId("inhibit").addEventListener("click", reporting(() => inhibit(true, "set at the console")));
  byId("lift").addEventListener("click", () => byId("lifting").showModal());
  byId("lifting-confirm").addEventListener(
    "click",
    reporting(() => {
      byId("lifting").close();
      return inhibit(false);
    }),
  );
  reason.addEventListener("focus", () => reason.select());
  reason.addEventListener(
    "keydown",
    reporting(({ key }) => {
      const typed = reason.value;
      if (key === "Enter" || key === "Escape") reason.blur();
      return key === "Enter" && inhibit(true, typed);
    }),
  );
}

export function showSafety(safety, connected) {
  const { on, reason } = safety?.inhibit ?? { on: false, reason: "" };
  byId("safety-panel").classList.toggle("inhibited", on);
  byId("inhibit").hidden = byId("inhibit").disabled = on;
  byId("lift").hidden = byId("inhibit-reason").hidden = !on;
  byId("lift").disabled = !(on && connected);
  setText("safety-title", on ? "✕ Station inhibited" : "Permits");
  if (document.activeElement !== byId("inhibit-reason")) byId("inhibit-reason").value = reason;
  // The question was about the inhibit as it stood.
  const why = `It was set because: ${reason || "no reason was given"}`;
  if (byId("lift").disabled || byId("lifting-reason").textContent !== why) byId("lifting").close();
  setText("lifting-reason", why);

  setText("no-permits", safety && !safety.permits.length && !on ? "none needed" : "");
  const list = byId("permits");
  const contents = JSON.stringify(safety?.permits ?? null);
  if (list.dataset.contents === contents) return;
  list.dataset.contents = contents;
  list.replaceChildren(...(safety?.permits ?? []).map(permitItem));
}

function permitItem({ name, left_s }) {
  const [className, sign, left] = left_s ? ["granted", "✓", duration(left_s)] : ["lapsed", "✕", "not given"];
  return element("li", { className }, element("b", {}, `${sign} ${name}`), ` ${left}`);
}
