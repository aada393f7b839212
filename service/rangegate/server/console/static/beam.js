// The sky close around the estimate: the beam, the search pattern and the uncertainty ellipse.

import { roundStep } from "./format.js";
import { crisp } from "./surface.js";
import { palette } from "./theme.js";

export class BeamPlot {
  #reachArcsec = 0;

  paint(surface, track) {
    const box = { left: 10, top: 8, right: surface.width - 10, bottom: surface.height - 10 };
    const [x0, y0] = [crisp(surface.width / 2), crisp((box.top + box.bottom) / 2)];
    const frame = (path) => path.rect(box.left + 0.5, box.top + 0.5, box.right - box.left, box.bottom - box.top);
    surface.shape(frame, { fill: palette.well, stroke: palette.line });
    surface.line([[box.left, y0], [box.right, y0]], { stroke: palette.line });
    surface.line([[x0, box.top], [x0, box.bottom]], { stroke: palette.line });
    surface.text("along →", box.right - 6, box.bottom - 11, { align: "right", size: 10, family: palette.sans });
    surface.text("↑ across", box.left + 6, box.top + 11, { align: "left", size: 10, family: palette.sans });
    const room = Math.min(x0 - box.left, y0 - box.top) - 6;
    if (!track?.ready || room < 10) return;

    const { aim_ellipse_arcsec, beam_offset_arcsec, search_pattern_arcsec } = track.now.status;
    const [major, minor, angleDeg] = aim_ellipse_arcsec;
    const beamArcsec = track.scene.beam_half_angle_arcsec ?? 0;
    const farthest = Math.max(...[beam_offset_arcsec, ...search_pattern_arcsec].map((offset) => Math.hypot(...offset)));
    const scale = room / this.#reach(Math.max(3 * major, farthest + beamArcsec, 1.5 * beamArcsec, 1));
    const place = ([along, across]) => [x0 + along * scale, y0 - across * scale];

    surface.clipped(frame, () => {
      const ellipse = (sigmas) => (path) =>
        path.ellipse(x0, y0, sigmas * major * scale, sigmas * minor * scale, (-angleDeg * Math.PI) / 180, 0, 2 * Math.PI);
      surface.shape(ellipse(3), { stroke: palette.warn, width: 1.5, dash: [4, 3] });
      surface.shape(ellipse(1), { stroke: palette.warn, width: 1.5, fill: palette.warn, opacity: 0.18 });
      surface.line(search_pattern_arcsec.map(place), { stroke: palette.line });
      for (const offset of search_pattern_arcsec) surface.circle(...place(offset), 2, { fill: palette.muted });
      const [x, y] = place(beam_offset_arcsec);
      surface.circle(x, y, beamArcsec * scale, { stroke: palette.accent, width: 2, fill: palette.accent, opacity: 0.1 });
      surface.line([[x - 5, y], [x + 5, y]], { stroke: palette.accent, width: 1.5 });
      surface.line([[x, y - 5], [x, y + 5]], { stroke: palette.accent, width: 1.5 });
    });
    const barArcsec = roundStep(28 / scale);
    const [left, right, y] = [crisp(box.left + 10), crisp(box.left + 10 + barArcsec * scale), crisp(box.bottom - 11)];
    surface.line([[left, y - 3], [left, y], [right, y], [right, y - 3]], { stroke: palette.muted });
    surface.text(`${Number(barArcsec.toPrecision(1))}″`, right + 6, y - 1, { align: "left", size: 10 });
  }

  /** Keeps its scale while that still serves, so that the beam is seen to move and the ellipse to shrink. */
  #reach(neededArcsec) {
    if (neededArcsec > this.#reachArcsec || 2.2 * neededArcsec < this.#reachArcsec) this.#reachArcsec = 1.15 * neededArcsec;
    return this.#reachArcsec;
  }
}
