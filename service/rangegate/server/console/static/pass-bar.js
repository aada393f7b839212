// One pass on the timeline: its normal points' windows above, and below them the mount's visits, past and planned.

import { addressOf } from "./chooser.js";
import { element } from "./dom.js";
import { clock, count, fixed } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";
const THINNEST_SHARE = 0.0017; // of the timeline: about a pixel

export const filledPoints = (pass, returnsPerPoint) => pass.returns.filter((returns) => returns >= returnsPerPoint).length;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** A pass that has a track links to it. */
export function drawPass(pass, { firstS, spanS, startUnixS, returnsPerPoint }) {
  const { rise_s, set_s, first_window_s, window_s } = pass;
  const lengthS = set_s - rise_s;
  const box = (fromS, toS, top, bottom) => `M${fromS - rise_s} ${top}H${toS - rise_s}V${bottom}H${fromS - rise_s}Z`;
  const thinnestS = THINNEST_SHARE * spanS;
  const gapS = window_s > 4 * thinnestS ? thinnestS : 0;
  const paths = { filled: [], begun: [] };
  pass.returns.forEach((returns, k) => {
    const [fromS, share] = [first_window_s + k * window_s, Math.min(returns / returnsPerPoint, 1)];
    if (returns) paths[share < 1 ? "begun" : "filled"].push(box(fromS, fromS + window_s - gapS, share < 1 ? 11 - 7 * share : 1, 13));
  });
  paths.visited = pass.visits_s.map(([fromS, toS]) => box(fromS, Math.max(toS, fromS + thinnestS), 15, 19));
  paths.planned = pass.planned_s.map(([fromS, toS]) => box(fromS, Math.max(toS, fromS + thinnestS), 6, 19));
  const shapes = Object.entries(paths).filter(([, boxes]) => boxes.length);

  const title = [
    `${pass.target}, ${clock(startUnixS + rise_s)} to ${clock(startUnixS + set_s)} UTC, up to ${fixed(pass.max_elevation_deg, 0)}°`,
    `${filledPoints(pass, returnsPerPoint)} of ${pass.returns.length} points filled, ${pass.planned_s.length} planned`,
    `${count(pass.returns.reduce((sum, returns) => sum + returns, 0))} returns`,
    ...(pass.problem ? [pass.problem] : []),
  ].join("\n");
  const bar = element(
    pass.track ? "a" : "span",
    { className: `pass-bar ${pass.status}${pass.problem ? " troubled" : ""}`, title, ...(pass.track ? { href: addressOf(pass.track), tabIndex: -1 } : {}) },
    svg("svg", { viewBox: `0 0 ${lengthS} 20`, preserveAspectRatio: "none" }, ...shapes.map(([kind, boxes]) => svg("path", { class: kind, d: boxes.join("") }))),
  );
  Object.assign(bar.style, { left: `${(100 * (rise_s - firstS)) / spanS}%`, width: `${(100 * lengthS) / spanS}%` });
  return bar;
}
