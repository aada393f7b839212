// The mount models that the service has learnt: the terms, and each pass's errors as arrows on the sky.

import { byId, cell, element, setText } from "./dom.js";
import { arcseconds, dateAndClock, fixed, roundStep, signed, unixSeconds } from "./format.js";
import { get, remove } from "./service.js";
import { paintSkyGrid } from "./sky.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";
import { reporting, tell } from "./toast.js";

const ARROW_SHARE = 0.09; // of the plot's height, for the key's arrow

let models = [];
let surfaces = [];

const keyOf = (model) => String(model.pad || model.station);
const chosen = () => models.find((model) => keyOf(model) === byId("mount-station").value);

export function attachMountModel() {
  surfaces = [
    new Surface(byId("mount-errors"), (surface) => paintArrows(surface, chosen(), "error_arcsec")),
    new Surface(byId("mount-residuals"), (surface) => paintArrows(surface, chosen(), "residual_arcsec")),
  ];
  const open = async () => {
    await refresh();
    if (!byId("mount").open) byId("mount").showModal();
  };
  const askToDiscard = () => {
    const model = chosen(); // now, since the list may change while the operator thinks
    byId("discarding-confirm").onclick = reporting(async () => {
      byId("discarding").close();
      await remove(`v1/mount-models/${encodeURIComponent(keyOf(model))}`);
      await refresh();
      tell(`The mount model of ${model.station} was discarded.`);
    });
    byId("discarding").showModal();
  };
  byId("show-mount").addEventListener("click", reporting(open));
  byId("mount-station").addEventListener("change", show);
  byId("mount-discard").addEventListener("click", askToDiscard);
}

/** For when a track has closed, so that a knock shows at once. A service that is gone has the banner to say so. */
export const watchMountModels = () => refresh().catch(() => {});

async function refresh() {
  ({ models } = await get("v1/mount-models"));
  const list = byId("mount-station");
  const first = models.find((model) => model.warning) ?? models[0];
  const kept = (byId("mount").open && chosen()) || first;
  list.replaceChildren(...models.map((model) => element("option", { value: keyOf(model), selected: model === kept }, model.station)));
  list.hidden = models.length < 2;
  byId("mount-sign").hidden = !first?.warning;
  show();
}

function show() {
  const model = chosen();
  byId("mount-model").hidden = byId("mount-discard").hidden = !model;
  byId("mount-warning").hidden = !model?.warning;
  setText("mount-title", model ? `Mount model of ${model.station}` : "Mount model");
  setText("mount-warning", model?.warning ?? "");
  setText("mount-note", model ? summary(model) : "None has been learnt yet. Each pass that steers the beam and gets returns adds to it.");
  const row = ([term, size]) =>
    element("tr", {}, cell(term), cell(`${signed(size, 1)}″`, "number"), cell(`${fixed(model.sigmas_arcsec[term], 1)}″`, "number"));
  byId("mount-terms").replaceChildren(...Object.entries(model?.terms_arcsec ?? {}).map(row));
  for (const surface of surfaces) surface.repaint();
}

function summary({ passes, pointing_error_arcsec }) {
  const used = passes.filter(({ use }) => use === "used").length;
  const learnt = `Learnt from ${used} of ${passes.length} passes, up to ${dateAndClock(unixSeconds(passes.at(-1).end))} UTC.`;
  const others = passes.some(({ use }) => use === "left out") ? " Dashed arrows are of passes left out." : "";
  return `${learnt} It should point within ${arcseconds(pointing_error_arcsec)} (1σ on each axis, over the sky).${others}`;
}

/** An arrow from each place where a pass measured the mount. The passes in use set the scale. */
function paintArrows(surface, model, column) {
  const grid = paintSkyGrid(surface);
  if (!grid || !model) return;
  const sizes = model.passes.filter(({ use }) => use === "used").flatMap((pass) => pass[column].map((error) => Math.hypot(...error)));
  const keyArcsec = roundStep(Math.max(1, sizes.sort((a, b) => a - b)[Math.floor(0.75 * sizes.length)] ?? 10));
  const keyPixels = ARROW_SHARE * surface.height;
  surface.clipped(grid.disc, () => {
    for (const pass of model.passes.filter(({ use }) => use !== "before the knock")) {
      const colour = pass.use === "used" ? palette.accent : palette.warn;
      pass[column].forEach((error, k) => {
        const [x, y] = grid.place([pass.azimuth_deg[k], pass.elevation_deg[k]]);
        const [sideways, up] = error.map((arcsec) => (arcsec * keyPixels) / keyArcsec);
        const azimuth = (pass.azimuth_deg[k] * Math.PI) / 180;
        const [sin, cos] = [Math.sin(azimuth), Math.cos(azimuth)];
        arrow(surface, x, y, sideways * cos - up * sin, sideways * sin + up * cos, colour, pass.use === "used" ? [] : [3, 3]);
      });
    }
  });
  arrow(surface, 8, surface.height - 10, keyPixels, 0, palette.muted);
  surface.text(`${keyArcsec}″`, 8 + keyPixels / 2, surface.height - 22);
}

function arrow(surface, x, y, right, down, colour, dash = []) {
  const [tipX, tipY, heading] = [x + right, y + down, Math.atan2(down, right)];
  const barb = (turn) => [tipX - 4 * Math.cos(heading + turn), tipY - 4 * Math.sin(heading + turn)];
  surface.circle(x, y, 2, { fill: colour });
  surface.line([[x, y], [tipX, tipY]], { stroke: colour, width: 1.25, dash });
  if (Math.hypot(right, down) > 7) surface.line([barb(0.5), [tipX, tipY], barb(-0.5)], { stroke: colour, width: 1.25 });
}
