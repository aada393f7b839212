// The sky from below the zenith, as on a map: north up, east right. It shows the pass, the Sun's zone and the mask.

import { clock } from "./format.js";
import { palette } from "./theme.js";

const RADIANS = Math.PI / 180;

/** The directions at `radiusDeg` from one, as azimuth and elevation. */
function circleAround(azimuthDeg, elevationDeg, radiusDeg) {
  const [elevation, radius] = [elevationDeg * RADIANS, radiusDeg * RADIANS];
  return Array.from({ length: 73 }, (_, k) => {
    const bearing = k * 5 * RADIANS;
    const rise = Math.sin(radius) * Math.cos(bearing);
    const up = Math.sin(elevation) * Math.cos(radius) + Math.cos(elevation) * rise;
    const outward = Math.cos(elevation) * Math.cos(radius) - Math.sin(elevation) * rise;
    return [azimuthDeg + Math.atan2(Math.sin(radius) * Math.sin(bearing), outward) / RADIANS, Math.asin(up) / RADIANS];
  });
}

/** Draws the empty sky. Returns the point for a direction and the horizon's path, or null where there is no room. */
export function paintSkyGrid(surface) {
  const [centreX, centreY] = [surface.width / 2, surface.height / 2];
  const radius = Math.min(centreX, centreY) - 17;
  if (radius < 20) return null;
  const place = ([azimuthDeg, elevationDeg]) => {
    const out = (radius * (90 - elevationDeg)) / 90;
    return [centreX + out * Math.sin(azimuthDeg * RADIANS), centreY - out * Math.cos(azimuthDeg * RADIANS)];
  };
  const disc = (path) => path.arc(centreX, centreY, radius, 0, 2 * Math.PI);

  surface.shape(disc, { fill: palette.well, stroke: palette.faint });
  for (const elevation of [30, 60]) {
    surface.circle(centreX, centreY, (radius * (90 - elevation)) / 90, { stroke: palette.line });
    const [x, y] = place([0, elevation]);
    surface.text(`${elevation}°`, x + 4, y - 7, { colour: palette.faint, size: 10, align: "left" });
  }
  [..."NESW"].forEach((name, k) => {
    surface.line([[centreX, centreY], place([90 * k, 0])], { stroke: palette.grid });
    surface.text(name, ...place([90 * k, (-90 * 9) / radius]), { family: palette.sans });
  });
  return { place, disc };
}

export function paintSky(surface, track, run) {
  const grid = paintSkyGrid(surface);
  if (!grid) return;
  const limits = track ? track.scene : run?.sky;
  if (limits) drawLimits(surface, limits, grid);
  if (track?.ready) drawPass(surface, track, grid);
  // While it ranges the target in view, the target's mark stands for the mount.
  if (run && (!track || (track.scene?.run === run.id && !(run.activity === "ranging" && run.track === track.id)))) {
    const [x, y] = grid.place([run.pointing.mount_azimuth_deg, run.pointing.mount_elevation_deg]);
    surface.shape((path) => path.rect(x - 4.5, y - 4.5, 9, 9), { stroke: palette.accepted, width: 2 });
    surface.text("mount", x, y + 14, { colour: palette.text, size: 10, family: palette.sans });
  }
}

function drawLimits(surface, limits, { place, disc }) {
  surface.clipped(disc, () => {
    const mask = limits.horizon.map(place);
    const blocked = (path) => {
      disc(path);
      path.moveTo(...mask[0]);
      mask.forEach((point) => path.lineTo(...point));
    };
    surface.shape(blocked, { fill: palette.faint, opacity: 0.28 });
    surface.line(mask, { stroke: palette.faint });
    drawSun(surface, limits, place);
  });
}

function drawPass(surface, { scene, now, presentS }, { place, disc }) {
  const here = now.pointing ? [place([now.pointing.azimuth_deg, now.pointing.elevation_deg])] : [];
  surface.clipped(disc, () => {
    const behind = scene.path.filter(([t]) => t <= presentS).map(([, ...direction]) => place(direction));
    const ahead = scene.path.filter(([t]) => t > presentS).map(([, ...direction]) => place(direction));
    surface.line([...behind, ...here], { stroke: palette.accent, width: 2 });
    surface.line([...ahead.toReversed(), ...here], { stroke: palette.accent, width: 1.25, dash: [4, 4] });
  });
  labelEnd(surface, scene, place);
  if (now.pointing?.elevation_deg >= 0) {
    surface.circle(...here[0], 8, { stroke: palette.text, width: 1.25 });
    surface.circle(...here[0], 3.5, { fill: palette.text });
  }
}

function drawSun(surface, { sun, sun_avoidance_deg }, place) {
  if (sun[1] < -sun_avoidance_deg) return;
  const zone = circleAround(...sun, sun_avoidance_deg).map(place);
  surface.line(zone, { fill: palette.sun, opacity: 0.14, stroke: palette.sun, dash: [3, 3] });
  const [x, y] = place(sun);
  surface.circle(x, y, 4, { fill: palette.sun });
  surface.text("Sun", x, y + 12, { colour: palette.sun, size: 10, family: palette.sans });
}

/** The time at which the pass goes behind the mask, or else its prior ends, in the corner that is nearest. */
function labelEnd(surface, { path, horizon, start_unix_s }, place) {
  const clearDeg = ([, azimuthDeg, elevationDeg]) => elevationDeg - horizon[Math.round((azimuthDeg / 360) * (horizon.length - 1))][1];
  const k = path.findLastIndex((row) => clearDeg(row) >= 0);
  if (k < 0) return;
  const [last, hidden] = path.slice(k);
  const t = hidden ? last[0] + ((hidden[0] - last[0]) * clearDeg(last)) / (clearDeg(last) - clearDeg(hidden)) : last[0];
  const [x, y] = place(last.slice(1));
  const [east, south] = [x > surface.width / 2, y > surface.height / 2];
  surface.circle(x, y, 2.5, { fill: palette.accent });
  surface.text(`${hidden ? "sets" : "until"} ${clock(start_unix_s + t)}`, east ? surface.width - 10 : 10, south ? surface.height - 11 : 11, {
    align: east ? "right" : "left",
    size: 10,
  });
}
