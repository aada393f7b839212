// Joins the parts: the feed changes the track, and everything on the page is drawn from that.

import { showAlarm } from "./alarm.js";
import { BeamPlot } from "./beam.js";
import { attachChooser, choose, showChoices, wanted } from "./chooser.js";
import { attachComing, showComing } from "./coming.js";
import { Controls } from "./controls.js";
import { attachDelay } from "./delay.js";
import { byId, setText } from "./dom.js";
import { attachEarlier } from "./earlier.js";
import { Feed } from "./feed.js";
import { clock } from "./format.js";
import { attachGestures } from "./gestures.js";
import { attachKeys } from "./keys.js";
import { showLog } from "./log.js";
import { attachMountModel, watchMountModels } from "./mount-model.js";
import { attachPriors } from "./priors.js";
import { showReadouts } from "./readouts.js";
import { ResidualPlot } from "./residuals.js";
import { attachRun, runAfter, showRun } from "./run.js";
import { attachSafety, showSafety } from "./safety.js";
import { attachSignIn, takeTokenFromAddress } from "./service.js";
import { paintSky } from "./sky.js";
import { Surface } from "./surface.js";
import { restoreTheme, toggleTheme } from "./theme.js";
import { Timeline } from "./timeline.js";
import { reporting, tell } from "./toast.js";
import { Track } from "./track.js";
import { attachViewControls, showView } from "./view-controls.js";
import { View } from "./view.js";

let service = { open_tracks: [], open_runs: [], storage_problem: null };
let safety = null;
let run = null;
let track = null;
let watched = null;
/** Of open tracks, so that a run comes back to each target as the operator left it. */
const views = new Map();

export const plot = new ResidualPlot(byId("residuals"));
const beamPlot = new BeamPlot();
const sky = new Surface(byId("sky"), (surface) => paintSky(surface, track, run));
const beam = new Surface(byId("beam"), (surface) => beamPlot.paint(surface, track));
const controls = new Controls();
const timeline = new Timeline();

const feed = new Feed({
  onFirstMessage: () => track?.forgetHistory(),
  onMessage(message) {
    service = message.service ?? service;
    safety = message.safety ?? safety;
    run = runAfter(run, message);
    if (message.service) watchMountModels();
    track?.take(message);
    if (track?.ready && !track.open && plot.view.untouched) plot.view.showWholePass();
    followChoice();
    if (message.now || message.scene || message.service || message.seconds.length) showAll();
    else showWords();
    if (message.run) sky.repaint();
  },
  onRefusal(cause) {
    tell(cause, { failure: true });
    service.open_tracks = [];
    choose(null);
    watch(wanted([], null, null));
  },
  onState: showWords,
});

function watch(choice) {
  watched = choice;
  track = choice.id ? new Track(choice.id, choice.observer) : null;
  plot.show(track && viewOf(track));
  feed.connect({ ...(track && { track: track.id, observer: track.observer }), ...(choice.run && { run: choice.run }) });
  showAll();
}

function viewOf(track) {
  const { id, observer } = track;
  const view = Object.assign(views.get(id)?.track.observer === observer ? views.get(id) : new View(track), { track });
  for (const kept of views.keys()) if (!service.open_tracks.some((open) => open.id === kept)) views.delete(kept);
  views.set(id, view);
  return view;
}

function followChoice() {
  const choice = wanted(service.open_tracks, run, track);
  if (["id", "observer", "run"].some((part) => choice[part] !== watched[part])) watch(choice);
}

function showWords() {
  const alarm = showAlarm(feed, service.storage_problem);
  const title = alarm ?? (track?.ready ? `${track.now.status.state} · ${track.scene.target}` : run?.activity);
  document.title = title ? `${title} · Rangegate` : "Rangegate";
  setText("utc", `${clock(Date.now() / 1000)} UTC`);
  showChoices(service, run, track);
  showReadouts(track, run);
  showLog(track, run);
  // Each change of target brings a new connection, and the run's controls stay on through it.
  const connected = feed.state === "live" || feed.state === "connecting";
  showRun(run, connected);
  timeline.show(run, connected);
  showSafety(safety, connected);
  controls.show(track, feed.state === "live");
}

function showPlot() {
  showView(plot.view);
  plot.repaint();
}

function showAll() {
  showWords();
  showPlot();
  sky.repaint();
  beam.repaint();
}

function onViewChange() {
  plot.view.untouched = false;
  showPlot();
}

restoreTheme();
takeTokenFromAddress();
attachKeys();
attachSignIn(() => feed.connect());
attachChooser(() => track.id);
attachDelay(() => track, () => feed.state === "live");
attachPriors(showComing);
attachComing();
attachEarlier();
attachMountModel();
attachRun(() => run);
attachSafety();
attachViewControls(plot, onViewChange);
attachGestures(plot, {
  onViewChange,
  onPoint: reporting(async (point) => {
    if (await controls.point(point)) plot.mark = point;
    plot.repaint();
  }),
});
byId("show-help").addEventListener("click", () => byId("help").showModal());
byId("night").addEventListener("click", () => {
  toggleTheme();
  showAll();
});
addEventListener("hashchange", () => {
  takeTokenFromAddress();
  followChoice();
});
setInterval(showWords, 500);
watch(wanted([], null, null));
