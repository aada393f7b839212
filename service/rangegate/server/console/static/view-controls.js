// The residual plot's own buttons. They change only what this console looks at.

import { byId, setPressed, setText } from "./dom.js";
import { clock } from "./format.js";
import { get } from "./service.js";
import { reporting } from "./toast.js";

const ZOOM = 2;

const ACTIONS = {
  "from-prior": (view) => view.setReference(null),
  flatten: async (view) => {
    const query = new URLSearchParams({ track: view.track.id, observer: view.track.observer });
    view.setReference(await get(`v1/console/estimate?${query}`));
  },
  "fit-all": (view) => view.setFit("all"),
  "fit-track": (view) => view.setFit("track"),
  "zoom-in": (view) => view.zoom(1 / ZOOM),
  "zoom-out": (view) => view.zoom(ZOOM),
  shorter: (view) => view.stepSpan(-1),
  longer: (view) => view.stepSpan(1),
  "whole-pass": (view) => view.showWholePass(),
  follow: (view) => (view.heldEndS = null),
};

export function attachViewControls(plot, onViewChange) {
  for (const [id, action] of Object.entries(ACTIONS)) {
    const act = async () => {
      await action(plot.view);
      onViewChange();
    };
    byId(id).addEventListener("click", reporting(act));
  }
}

export function showView(view) {
  byId("view-controls").disabled = !view?.track.ready;
  if (!view?.track.ready) return;
  const frozenAt = view.frozen && clock(view.track.scene.start_unix_s + view.frozen.frozen_s);
  setText("reference", frozenAt ? `from the estimate of ${frozenAt}` : "from the prior");
  setText("span", view.spanS < 120 ? `${view.spanS} s` : `${view.spanS / 60} min`);
  setPressed("from-prior", !view.frozen);
  setPressed("flatten", Boolean(view.frozen));
  setPressed("fit-all", view.fit === "all");
  setPressed("fit-track", view.fit === "track");
  setPressed("follow", view.heldEndS === null);
}
