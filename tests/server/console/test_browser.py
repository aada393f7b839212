"""The page in Chromium, against a real service."""

import datetime as dt
import io
import signal
from itertools import islice

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from rangegate.formats.crd import read_crd
from rangegate.formats.prior_file import read_prior
from rangegate.simulation.loop import observe
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.service_link import ServiceLink
from rangegate.simulation.sky import make_sky
from server.console.daylight import FIRST_S, Daylight
from support.service import RunningService, track_request

MARKUP = "<img src=x onerror=alert(1)>"
NS_PER_CM = 0.0667


def test_a_simulated_pass_is_followed_from_search_to_lock(service, open_console):
    console = open_console(service)
    console.shows("empty", "No track is open")
    sky = make_sky(Scenario(seconds=120))
    link = ServiceLink(sky, service.url)
    steps = observe(sky, link)
    seen = [next(steps)]
    console.shows("state", "searching")
    console.shows("target", "simsat")
    while seen[-1].state != "locked":
        seen.append(next(steps))
    seen += islice(steps, 25)

    console.shows("state", "locked")
    detections = sum(len(step.detections.t_s) for step in seen)
    console.shows("received", f"of {detections:,}")
    console.has_plotted(detections)
    assert console["log"].locator("li.searching").count() and console["log"].locator("li.locked").count()
    assert console.pixels("accepted")
    widths_ns = console.plot("plot.view.track.secondsBetween(0, 120).flatMap((s) => s.gate).map(([, a, b]) => b - a)")
    assert widths_ns[0] > 5 * widths_ns[-1] > 0
    elevation_deg = np.degrees(np.arcsin(sky.truth.at(np.array([seen[-1].t_s + 0.2])).transmit[0, 2]))
    assert float(console["direction"].inner_text().split()[4][:-1]) == pytest.approx(elevation_deg, abs=0.06)
    for canvas, colour in (("sky", "sun"), ("sky", "accent"), ("beam", "accent"), ("beam", "warn")):
        assert console.painted(canvas, colour)
    link.close()
    console.shows("state", "closed")
    expect(console["reset"]).to_be_disabled()


@pytest.mark.slow
def test_the_track_stands_out_in_99_percent_noise_and_zooms_to_centimetres(service, open_console):
    station = Daylight(service)
    counts = station.fire(25)
    console = open_console(service)
    console.has_plotted(counts["received"])
    assert console.plot("plot.view.highNs - plot.view.lowNs") > 8000
    t_s, residual_ns = np.transpose(console.pixels("accepted"))
    assert np.ptp(t_s) > 24
    assert abs(residual_ns - station.true_residual_ns(t_s)).max() < 3 / console.plot("plot.axes.pixelsPerNs")

    console.press("f", "z")
    console.shows("reference", "from the estimate")
    t_s, residual_ns = np.transpose(console.pixels("accepted"))
    assert console.plot("plot.view.highNs - plot.view.lowNs") < 25 * NS_PER_CM
    assert np.ptp(t_s) > 24 and abs(np.median(residual_ns)) < NS_PER_CM

    reference = "[210, 220, 240].map(plot.view.referenceNs)"
    frozen = console.plot(reference)
    console.has_plotted(station.fire(5)["received"])
    assert console.plot(reference) == frozen
    console.page.reload()
    console.shows("reference", "from the estimate")
    assert console.plot(reference) == frozen

    console.press("d", "[", "+")
    console.shows("reference", "from the prior")
    console.shows("span", "30 s")
    expect(console["fit-all"]).to_have_attribute("aria-pressed", "false")


def test_the_plot_pans_and_zooms_and_another_track_can_be_chosen(service, open_console):
    older, newer = Daylight(service), Daylight(service)
    counts = older.fire(1), newer.fire(3)
    console = open_console(service)
    console.has_plotted(counts[1]["received"])

    def view():
        return console.plot("[plot.view.endS, plot.view.lowNs, plot.view.highNs - plot.view.lowNs]")

    end_s, low_ns, height_ns = view()
    pixels_per_s, pixels_per_ns = console.plot("[plot.axes.pixelsPerS, plot.axes.pixelsPerNs]")
    console.drag_plot(0, 50)
    console.drag_plot(100, 0)
    assert view() == pytest.approx([end_s - 100 / pixels_per_s, low_ns + 50 / pixels_per_ns, height_ns])
    console.press("l", "-")
    console.page.mouse.wheel(0, -100)
    console.until(lambda: view()[::2] == pytest.approx([end_s, 2 * height_ns / 1.5]))
    for key, span in (("]", "2 min"), ("v", "5 s")):
        console.press(key)
        expect(console["span"]).to_have_text(span)

    console["track-choice"].select_option(older.id)
    console.has_plotted(counts[0]["received"])
    console.shows("whereabouts", older.id)


@pytest.mark.slow
def test_offsets_and_the_gate_reach_the_tracker_and_a_second_console(service, open_console):
    station = Daylight(service, steering=True)
    service.call("POST", f"{station.path}/shots", {"until": 1})
    console, other = open_console(service), open_console(service)
    console.shows("state", "searching")

    console.press(".", ".", ",", "ArrowRight", "ArrowUp", "s", "ArrowLeft", "ArrowDown", "PageUp", "PageUp", "PageDown")
    wanted = {"time_bias_ms": 1, "along_arcsec": -8, "across_arcsec": -8, "range_ns": 200}
    expect(console["log"].locator("li.command")).to_have_count(10)
    assert station.state()["offsets"] == wanted
    for name, value in wanted.items():
        expect(other[name]).to_have_value(str(value))

    other["along_arcsec"].fill("−7,5")
    other.press("Enter")
    expect(console["along_arcsec"]).to_have_value("-7.5")
    for typed, cause in (("far", "not a number"), ("99999", "3600")):
        other["along_arcsec"].fill(typed)
        other.press("Enter")
        other.shows("toast", cause)
    expect(other["along_arcsec"]).to_have_value("-7.5")
    console["zero"].click()
    console.until(lambda: not any(station.state()["offsets"].values()))

    console.press("w", "3", "0", "0", "Enter")
    other.shows("gate-width", "300 ns")
    pointing = service.call("GET", f"{station.path}/pointing")
    assert pointing["gate_close_s"][0] - pointing["gate_open_s"][0] == pytest.approx(600e-9)
    for key, mode in (("h", "hold"), ("g", "auto")):
        console.press(key)
        expect(other[f"gate-{mode}"]).to_have_attribute("aria-pressed", "true")
        assert station.state()["gate_mode"] == mode
    console.until(lambda: console["log"].inner_text() == other["log"].inner_text())

    station.command("inhibit", on=True, reason=MARKUP)
    console.shows("laser", "No fire")
    console.shows("log", MARKUP)


@pytest.mark.slow
def test_a_lock_is_rejected_pointed_at_and_reset(service, open_console):
    station = Daylight(service)
    counts = station.fire(8)
    console = open_console(service)
    console.has_plotted(counts["received"])
    console.shows("state", "locked")
    t_s = FIRST_S + 6.0
    console.click_plot(t_s, 2000)
    console.shows("toast", "Hold Shift")

    assert not console.pixels("retracted")
    console.press("x", "Shift+X")
    console.shows("state", "searching")
    console.until(lambda: not console.pixels("accepted"))
    assert len(console.pixels("retracted")) > 100

    with console.page.expect_request("**/commands") as sent:
        console.click_plot(t_s, float(station.true_residual_ns(t_s)))
    here = sent.value.post_data_json
    assert here["t"] == pytest.approx(t_s, abs=0.1)
    assert 1e9 * abs(here["tof"] - station.true_tof_s(here["t"])) < here["tolerance_ns"] / 3
    console.shows("log", "marked the track")
    station.fire(4)
    console.shows("state", "locked")

    console.press("Shift+R")
    console.shows("log", "reset")
    console.shows("time-bias", "0.00 ms")


@pytest.mark.slow
def test_a_closed_pass_has_its_plot_its_report_and_its_files(service, open_console):
    station = Daylight(service)
    counts = station.fire(6, signal=0.05)
    console = open_console(service)
    console.shows("state", "locked")
    console.press("Shift+C", "Escape", "Shift+C")
    assert station.state()["state"] == "locked"
    console.press("Enter")
    console.shows("state", "closed")
    console.until(lambda: not service.call("GET", "/v1/tracks", open=True)["tracks"])

    console = open_console(service)
    console.shows("link", "Live")
    console.press("e")
    row = console["earlier-rows"].locator("tr").first
    expect(row).to_contain_text(f"of {counts['received']:,}")
    files = {}
    for label in ("Full rate CRD", "Normal points CRD", "CPF"):
        with console.page.expect_download() as download:
            row.get_by_role("button", name=label).click()
        files[label] = download.value.path().read_text()
    assert download.value.suggested_filename.endswith("20260421T031000_orbit.cpf")
    assert "\n10 " in files["Full rate CRD"] and "\n11 " in files["Normal points CRD"]
    assert len(read_crd(files["Normal points CRD"], "download").passes) == 1
    read_prior(files["CPF"], "download")

    row.get_by_role("button", name="Report").click()
    console.until(lambda: console["report-image"].evaluate("(image) => image.naturalWidth > 500"))
    console.press("Escape")
    row.get_by_role("button", name="View").click()
    console.has_plotted(counts["received"])
    assert console.pixels("accepted")


@pytest.mark.slow
def test_the_list_of_passes_and_the_log_show_a_targets_warnings(service, open_console):
    console = open_console(service)
    console.shows("link", "Live")
    console.drop("restricted.tle", track_request(dt.datetime.now(dt.UTC), norad=41335)["prior"])
    expect(console["coming-note"]).to_contain_text("Sentinel-3A is no_go")
    console["coming-rows"].locator("tr").filter(has_text="Sentinel-3A").first.get_by_role("button").press("Enter")
    expect(console["log"]).to_contain_text("Warning: Sentinel-3A is no_go")
    for prior in service.call("GET", "/v1/priors")["priors"]:
        service.call("DELETE", f"/v1/priors/{prior['id']}")


@pytest.mark.slow
def test_a_dropped_prior_leads_to_an_open_track_and_its_names_stay_text(service, open_console):
    console = open_console(service)
    console.shows("link", "Live")
    with console.page.expect_file_chooser() as chooser:
        console.press("o")
    chooser.value.set_files({"name": "notes.txt", "mimeType": "text/plain", "buffer": b"Nothing like an orbit"})
    console.shows("toast", "notes.txt")
    expect(console["coming"]).to_be_hidden()

    name = "<b>&amp;</b>"
    console.drop(f"{MARKUP}.tle", track_request(dt.datetime.now(dt.UTC))["prior"].replace("TESTSAT", name))
    row = console["coming-rows"].locator("tr").filter(has_text=name).first
    expect(row).to_contain_text(f"{MARKUP}.tle")
    rise = row.locator("td").nth(1).inner_text()
    row.get_by_role("button").press("Enter")
    console.shows("target", name)
    (track,) = service.call("GET", "/v1/tracks", open=True)["tracks"]
    assert track["clock"] == "wall"
    assert (dt.datetime.fromisoformat(f"{rise}Z") - dt.datetime.fromisoformat(track["start"])).total_seconds() == 30
    assert not console.page.locator("main img, #top b, #coming img, #coming b").count()

    console.press("p")
    console["priors"].locator("li").filter(has_text=MARKUP).get_by_role("button").click()
    expect(console["priors"]).not_to_contain_text(MARKUP)


@pytest.mark.slow
def test_the_night_theme_is_red_alone_and_is_kept(service, open_console):
    counts = Daylight(service).fire(3)
    console = open_console(service)
    console.shows("link", "Live")
    console.press("n")
    console.page.reload()
    console.has_plotted(counts["received"])
    for key in ("a", "?"):
        console.press(key)
        red, green, blue = imread(io.BytesIO(console.page.screenshot()))[..., :3].max(axis=(0, 1))
        assert red > 0.9 and green < 0.25 and blue < 0.05
    assert console.page.evaluate("document.documentElement.scrollWidth") == 1366


@pytest.mark.slow
def test_a_console_with_a_token_survives_a_hang_and_a_restart(tmp_path, open_console):
    token = "a+b.c~9e107d9d372bb6826bd81d35"
    with RunningService(tmp_path, env={"RANGEGATE_TOKEN": token}) as running:
        station = Daylight(running)
        counts = station.fire(6)
        asked = open_console(running)
        answers = {"a/b": ("sign-in-note", "letters"), "wrong": ("sign-in-note", "refused"), token: ("state", "locked")}
        for typed, answer in answers.items():
            asked["token"].fill(typed)
            asked.press("Enter")
            asked.shows(*answer)
        asked.page.close()
        console = open_console(running, f"#token={token}")
        console.has_plotted(counts["received"])
        assert "token" not in console.page.url
        before = console.pixels("accepted"), console["log"].inner_text()

        running.process.send_signal(signal.SIGSTOP)
        try:
            console.shows("alarm", "No word from the service")
        finally:
            running.kill()
        console.shows("alarm", "Connection lost")
        expect(console["accepted"]).to_have_css("text-decoration-line", "line-through")
        expect(console["reject"]).to_be_disabled()
        assert "Connection lost" in console.page.title()

        running.start()
        expect(console["alarm"]).to_be_hidden()
        console.has_plotted(counts["received"])
        assert (console.pixels("accepted"), console["log"].inner_text()) == before
        console.has_plotted(station.fire(2)["received"])
        console.press("h")
        console.shows("gate-detail", "held")
