// The coming passes of all loaded priors in one list, from which a track is opened.

import { chooseOpened } from "./chooser.js";
import { button, byId, cell, element, setText } from "./dom.js";
import { arcseconds, dateAndClock, duration, fixed, flightTime, unixSeconds } from "./format.js";
import { attachRowKeys } from "./keys.js";
import { get, post, remove } from "./service.js";
import { reporting, tell } from "./toast.js";

const MOST_TARGETS = 12; // of one file, unless one is named
const HEAD_START_S = 30; // for the mount to get to the rising target

let listing = 0;

export function attachComing() {
  byId("show-coming").addEventListener("click", reporting(showComing));
  for (const name of ["station", "target", "start"]) byId(`coming-${name}`).addEventListener("change", reporting(list));
  byId("coming").addEventListener("close", () => listing++);
  attachRowKeys(byId("coming-rows"));
}

export async function showComing() {
  const select = byId("coming-station");
  const { stations, default: own } = await get("v1/stations");
  const chosen = select.value || own || localStorage.getItem("station");
  select.replaceChildren(...stations.map(({ name }) => element("option", { value: name, selected: name === chosen }, name)));
  if (!byId("coming").open) byId("coming").showModal();
  await list();
}

/** Each target once, with the newest prior that has it. */
function targetsOf(priors, named, notes) {
  if (named) return priors.map((prior) => ({ prior, target: named }));
  const found = new Map();
  for (const prior of priors) {
    if (prior.target_count > MOST_TARGETS) {
      notes.push(`${prior.name} holds ${prior.target_count} targets: name the one you want.`);
      continue;
    }
    for (const { name, norad, cospar } of prior.targets) {
      const shared = prior.targets.filter((other) => other.norad === norad).length > 1;
      const target = String((shared ? null : (norad ?? cospar)) ?? name);
      if (!found.has(target)) found.set(target, { prior, target });
    }
  }
  return [...found.values()];
}

async function list() {
  const mine = ++listing;
  const [station, named, start] = ["station", "target", "start"].map((name) => byId(`coming-${name}`).value.trim());
  localStorage.setItem("station", station);
  const rows = byId("coming-rows");
  rows.replaceChildren();
  setText("coming-note", "Working out the passes…");
  const { priors } = await get("v1/priors");
  if (mine !== listing) return;
  byId("priors").replaceChildren(...priors.map(priorItem));

  let notes = priors.length ? [] : ["No prior is loaded. Drop a CPF, TLE or OMM file on this page."];
  let listed = false;
  for (const { prior, target } of targetsOf(priors, named, notes)) {
    const request = { prior_id: prior.id, station, target };
    const reply = await post("v1/passes", { ...request, ...(start ? { start } : {}) }).catch((error) => error);
    if (mine !== listing) return;
    if (reply instanceof Error) {
      notes.push(`${prior.name}: ${reply.message}`);
      continue;
    }
    listed = true;
    if (named) notes = []; // that newer files lack it is no news
    notes.push(...[...prior.notes, ...reply.notes].map((note) => `${prior.name}: ${note}`));
    for (const pass of reply.passes) {
      const row = passRow(pass, reply, prior, request);
      rows.insertBefore(row, [...rows.children].find((other) => other.riseS > row.riseS) ?? null);
    }
    if (named) break;
  }
  if (!rows.children.length && (listed || !notes.length)) notes.push("No pass in the next 24 hours.");
  setText("coming-note", [...new Set(notes)].join("\n"));
  if (!document.activeElement.closest("#coming-rows, .filters")) rows.querySelector("button")?.focus();
}

function passRow(pass, { target: name, start: listStart }, prior, request) {
  const cut = (end) => pass.cut.includes(end);
  const [riseS, setS, nowS] = [unixSeconds(pass.rise), unixSeconds(pass.set), Date.now() / 1000];
  const open = async ({ target }) => {
    target.disabled = true;
    try {
      // A pass that is cut may begin where its CPF does, so it gets no head start.
      const startS = cut("rise") ? Math.ceil(riseS) : Math.floor(Math.max(riseS - HEAD_START_S, unixSeconds(listStart)));
      const start = new Date(1000 * startS).toISOString();
      chooseOpened((await post("v1/tracks", { ...request, start, clock: byId("coming-clock").value })).id);
    } finally {
      target.disabled = false;
    }
    byId("coming").close();
    tell(`Opened a track of ${name}.`);
  };
  return element(
    "tr",
    { riseS },
    cell(name),
    cell(`${cut("rise") ? "before " : ""}${dateAndClock(riseS)}`),
    cell(setS < nowS ? "over" : riseS < nowS ? "up now" : duration(riseS - nowS)),
    cell(`${pass.cut.length ? "over " : ""}${duration(setS - riseS)}`, "number"),
    cell(`${cut("culmination") ? "over " : ""}${fixed(pass.max_elevation_deg, 0)}°`, "number"),
    cell(`${pass.daylight ? "day" : "night"}, ${pass.sunlit ? "sunlit" : "in shadow"}`),
    cell(`±${flightTime(pass.gate_half_width_ns)}`, "number"),
    cell(arcseconds(pass.aim_sigma_arcsec), "number"),
    cell(prior.name),
    element("td", {}, button("Open", reporting(open))),
  );
}

function priorItem({ id, name }) {
  const forget = async () => {
    await remove(`v1/priors/${encodeURIComponent(id)}`);
    await list();
  };
  return element("li", {}, name, button("Forget", reporting(forget)));
}
