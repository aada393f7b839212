// Which track is in view. The address says so; else the console follows the run, or with no run the newest open track.

import { byId, element } from "./dom.js";

const FOLLOW = "#";

function addressed() {
  const address = new URLSearchParams(location.hash.slice(1));
  return { id: address.get("track"), observer: Math.max(0, parseInt(address.get("observer"), 10) || 0), run: address.get("run") };
}

/** With no id, the console follows again. A run that was chosen stays so, unless another is given. */
export function addressOf(id, observer = 0, run = addressed().run) {
  return `#${new URLSearchParams(Object.entries({ run, track: id, observer }).filter(([, value]) => value))}`;
}

export function choose(id, observer = 0) {
  location.hash = addressOf(id, observer);
}

/** A run would keep a new track out of view. */
export function chooseOpened(id) {
  choose(document.body.matches(".running") ? id : null);
}

/** With no run, a track that has closed stays in view until another opens. */
export function wanted(openTracks, run, current) {
  const address = addressed();
  if (address.id) return address;
  const id = run ? run.track : (openTracks.findLast((open) => !open.run)?.id ?? current?.id);
  return { id: id ?? null, observer: 0, run: address.run };
}

export function attachChooser(currentId) {
  for (const id of ["track-choice", "observer-choice"]) {
    byId(id).addEventListener("change", ({ target }) => {
      if (id === "observer-choice") choose(currentId(), Number(target.value));
      else if (target.value.startsWith(FOLLOW)) location.hash = target.value;
      else choose(target.value);
      target.blur();
    });
  }
}

export function showChoices({ open_tracks, open_runs }, run, track) {
  const { id } = addressed();
  const named = (open) => [open.id, `${open.target} · ${open.station} · ${open.id}`];
  const tracks = open_tracks.filter((open) => !open.run || open.id === id).map(named).toReversed();
  if (id && !open_tracks.some((open) => open.id === id)) tracks.push([id, "An earlier pass"]);
  const several = open_runs.length > 1;
  const runs = open_runs.map((open) => [addressOf(null, 0, open.id), `Run · ${open.station} · ${open.id}`]).toReversed();
  const following = several ? runs : [[FOLLOW, run ? "Follow the run" : "Newest open track"]];
  const followed = several ? addressOf(null, 0, run?.id) : FOLLOW;
  fill("track-choice", [...following, ...tracks], id ?? followed, id || open_runs.length + tracks.length > 1);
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
