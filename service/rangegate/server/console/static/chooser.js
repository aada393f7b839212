// Which track is in view. The address says so, and else the console follows the newest open one.

import { byId, element } from "./dom.js";

const FOLLOW = "";

function addressed() {
  const address = new URLSearchParams(location.hash.slice(1));
  return { id: address.get("track"), observer: Math.max(0, parseInt(address.get("observer"), 10) || 0) };
}

/** With no id, the console follows the newest open track again. */
export function choose(id, observer = 0) {
  location.hash = id ? String(new URLSearchParams({ track: id, ...(observer ? { observer } : {}) })) : "";
}

/** A track that has closed stays in view until another opens. */
export function wanted(openTracks, current) {
  const address = addressed();
  if (address.id) return address;
  const id = openTracks.at(-1)?.id ?? current?.id;
  return id ? { id, observer: 0 } : null;
}

export function attachChooser(currentId) {
  for (const id of ["track-choice", "observer-choice"]) {
    byId(id).addEventListener("change", ({ target }) => {
      if (id === "track-choice") choose(target.value);
      else choose(currentId(), Number(target.value));
      target.blur();
    });
  }
}

export function showChoices(openTracks, track) {
  const { id } = addressed();
  const tracks = openTracks.map((open) => [open.id, `${open.target} · ${open.station} · ${open.id}`]).toReversed();
  if (id && !openTracks.some((open) => open.id === id)) tracks.push([id, "An earlier pass"]);
  fill("track-choice", [[FOLLOW, "Newest open track"], ...tracks], id ?? FOLLOW, id || tracks.length > 1);
  const stations = track?.scene?.stations ?? [];
  fill("observer-choice", stations.map((name, k) => [k, name]), track?.observer, stations.length > 1);
}

function fill(id, options, chosen, needed) {
  const select = byId(id);
  select.hidden = !needed;
  const contents = JSON.stringify([options, chosen]);
  if (select.dataset.contents === contents) return;
  select.dataset.contents = contents;
  select.replaceChildren(...options.map(([value, label]) => element("option", { value, selected: value === chosen }, label)));
}
