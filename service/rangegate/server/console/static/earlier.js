// Closed tracks, with their reports and downloads.

import { choose } from "./chooser.js";
import { button, byId, cell, element, setText } from "./dom.js";
import { NOTHING, count, dateAndClock, flightTime, signed, unixSeconds } from "./format.js";
import { attachRowKeys } from "./keys.js";
import { get, getFile, save, trackPath } from "./service.js";
import { reporting } from "./toast.js";

const PAGE = 50;
const DOWNLOADS = { "Full rate CRD": "full-rate.crd", "Normal points CRD": "normal-points.crd", CPF: "orbit.cpf" };

export function attachEarlier() {
  const show = async () => {
    const page = await fetchPage();
    byId("earlier-rows").replaceChildren();
    if (!byId("earlier").open) byId("earlier").showModal();
    append(page);
  };
  byId("show-earlier").addEventListener("click", reporting(show));
  attachRowKeys(byId("earlier-rows"));
}

async function fetchPage(before) {
  return (await get(`v1/tracks?${new URLSearchParams({ open: false, limit: PAGE, ...(before ? { before } : {}) })}`)).tracks;
}

function append(tracks) {
  const rows = tracks.map(trackRow);
  byId("earlier-rows").append(...rows);
  rows[0]?.querySelector("button").focus();
  setText("earlier-note", byId("earlier-rows").children.length ? "" : "No track has been closed yet.");
  byId("earlier-more").hidden = tracks.length < PAGE;
  byId("earlier-more").onclick = busy(async () => append(await fetchPage(tracks.at(-1).id)));
}

/** A long pass takes seconds to export, and the button says so meanwhile. */
const busy = (action) =>
  reporting(async ({ target }) => {
    if (target.ariaBusy === "true") return;
    target.ariaBusy = "true";
    try {
      await action();
    } finally {
      target.ariaBusy = "false";
    }
  });

function trackRow(track) {
  const start = dateAndClock(unixSeconds(track.start));
  const fileName = (file) => `${track.target}_${start.replace(/[-:]/g, "").replace(" ", "T")}_${file}`;
  const fetchFile = (file) => getFile(`${trackPath(track.id)}/${file}`);
  const view = () => {
    byId("earlier").close();
    choose(track.id);
  };
  const report = async () => {
    const picture = await fetchFile("report.png");
    URL.revokeObjectURL(byId("report-image").src);
    byId("report-image").src = URL.createObjectURL(picture);
    byId("report-save").onclick = () => save(picture, fileName("report.png"));
    setText("report-title", `${track.target}, ${start} UTC`);
    byId("report").showModal();
  };
  const downloads = Object.entries(DOWNLOADS).map(([label, file]) =>
    button(label, busy(async () => save(await fetchFile(file), fileName(file)))),
  );
  return element(
    "tr",
    {},
    cell(start),
    cell(track.target),
    cell(track.stations.join(", ")),
    cell(`${count(track.accepted)} of ${count(track.received)}`, "number"),
    cell(track.rms_ps ? flightTime(track.rms_ps / 1000) : NOTHING, "number"),
    cell(track.accepted ? `${signed(track.time_bias_ms, 2)} ms` : NOTHING, "number"),
    element("td", {}, button("View", view), button("Report", busy(report)), ...downloads),
  );
}
