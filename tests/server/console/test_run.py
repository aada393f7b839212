"""A run, the permits and the station's inhibit on the page."""

import io

import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from server.console.unattended import RETURNS_PER_POINT, Unattended
from support.service import run_request

MARKUP = "<b>&amp;</b>"
PAIR = {"FIRST": -60, "SECOND": -190}

_MARKS = """(row, [kind, spanS]) => {
  const lane = row.querySelector(".lane").getBoundingClientRect();
  const shapes = [...row.querySelectorAll(`path.${kind}`)];
  const fromNowS = (x) => ((x - lane.left) / lane.width - 0.5) * spanS;
  const boxes = shapes.map((shape) => shape.getBoundingClientRect());
  const count = shapes.map((shape) => shape.getAttribute("d")).join("").split("Z").length - 1;
  return count ? [count, fromNowS(boxes[0].left), fromNowS(boxes.at(-1).right)] : [0, 0, 0];
}"""


def row_of(console, target):
    return console["timeline-rows"].locator("li").filter(has=console.page.get_by_text(target, exact=True))


def marks(console, target, kind, span_s=1800):
    """How many are drawn in a target's row, and from when to when they reach on the screen, in seconds from now."""
    return row_of(console, target).evaluate(_MARKS, [kind, span_s])


@pytest.fixture
def uninhibited(service):
    yield
    service.call("PUT", "/v1/inhibit", {"on": False})


@pytest.mark.slow
def test_a_new_console_shows_the_run_and_follows_it_from_target_to_target(service, open_console):
    station = Unattended(service, PAIR)
    first = station.fire_until(target="FIRST", activity="ranging", state="locked")
    by_hand = service.open(norad=90009)
    console = open_console(service)
    console.shows("run-activity", "Ranging FIRST")
    console.shows("whereabouts", first["track"])
    console.shows("laser", "May fire")
    expect(console["close"]).to_be_disabled()
    console.press("f", "[", ".")
    console.shows("reference", "from the estimate")
    console.until(lambda: service.call("GET", f"/v1/tracks/{first['track']}")["offsets"]["time_bias_ms"] == 1)
    console.press("0")
    console.until(lambda: service.call("GET", f"/v1/tracks/{first['track']}")["offsets"]["time_bias_ms"] == 0)

    second = station.fire_until(target="SECOND", activity="slewing")
    console.shows("target", "SECOND")
    console.shows("state", "slewing")
    console.shows("laser-detail", "slewing")
    console.shows("log", "Going to SECOND")
    console.shows("reference", "from the prior")
    station.fire_until(target="SECOND", activity="ranging", state="locked")
    console.has_plotted(service.call("GET", f"/v1/tracks/{second['track']}")["received"])
    expect(row_of(console, "SECOND")).to_have_class("current")
    gate = "plot.view.track.secondsBetween(0, 600).flatMap((second) => second.gate)"
    (join_s, _), *_ = next(one for one in station.passes() if one["target"] == "SECOND")["visits_s"]
    console.until(lambda: console.plot(f"{gate}[0][0]") < join_s - 2)
    assert console.plot(f"plot.view.track.commanded({gate})[0][0]") == pytest.approx(join_s, abs=1)

    station.fire_until(target="FIRST", activity="ranging")
    console.shows("whereabouts", first["track"])
    console.shows("reference", "from the estimate")
    console.shows("span", "30 s")

    row_of(console, "SECOND").get_by_role("link").click()
    console.shows("whereabouts", second["track"])
    console.shows("laser-detail", "at FIRST")
    console["track-choice"].select_option(by_hand.rpartition("/")[2])
    console.shows("target", "TESTSAT")
    expect(console["close"]).to_be_enabled()
    console["track-choice"].select_option(label="Follow the run")
    console.shows("target", "FIRST")

    service.call("POST", f"{station.path}/close")
    expect(console["run-panel"]).to_be_hidden()
    console.shows("target", "TESTSAT")


@pytest.mark.slow
def test_the_timeline_and_the_tally_agree_with_the_run(service, open_console):
    station = Unattended(service, {"FIRST": -400, MARKUP: -60, "LATER": 2400}, without_prior=["lageos1", "etalon1"])
    station.fire(300)
    console = open_console(service)
    expect(row_of(console, "FIRST")).to_contain_text("has set")
    passes, state = {one["target"]: one for one in reversed(station.passes())}, station.state()
    assert passes["FIRST"]["status"] == "over" and state["points"] > 10
    for name in ("FIRST", MARKUP):
        one = passes[name]
        filled = [k for k, returns in enumerate(one["returns"]) if returns >= RETURNS_PER_POINT]
        first_s, last_s = (one["first_window_s"] + k * one["window_s"] - 300 for k in (filled[0], filled[-1] + 1))
        count, *reach_s = marks(console, name, "filled")
        assert count == len(filled) and reach_s == pytest.approx([first_s, last_s], abs=6)
        assert marks(console, name, "visited")[0] == len(one["visits_s"])
    count, *reach_s = marks(console, MARKUP, "planned")
    planned_s = passes[MARKUP]["planned_s"]
    assert count == len(planned_s) > 3
    assert reach_s == pytest.approx([planned_s[0][0] - 300, planned_s[-1][1] - 300], abs=6)
    expect(console["day-points"]).to_have_text(str(state["points"]))
    expect(console["day-passes"]).to_have_text("2 of 2")
    expect(console["day-returns"]).to_have_text(f"{sum(sum(one['returns']) for one in passes.values()):,}")

    console.shows("run-more-notes", "and 1 more")
    expect(row_of(console, "LATER")).to_have_count(0)
    for width, height in ((1100, 640), (1366, 768)):
        console.page.set_viewport_size({"width": width, "height": height})
        assert console.page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [width, height]
    assert console["residuals"].bounding_box()["height"] > 220
    console.press("t", "n")
    expect(row_of(console, "LATER").get_by_role("button", name="Take")).to_be_disabled()
    assert marks(console, "LATER", "planned", 6 * 3600)[1] == pytest.approx(passes["LATER"]["rise_s"] - 300, abs=90)
    for note in state["notes"]:
        expect(console["run-notes"].get_by_text(note)).to_be_visible()
    red, green, blue = imread(io.BytesIO(console.page.screenshot()))[..., :3].max(axis=(0, 1))
    assert red > 0.9 and green < 0.25 and blue < 0.05

    station.wait(86_400)
    console.until(lambda: station.wait(40) or console["day-points"].inner_text() == "0")
    assert station.state()["points"] == state["points"]


@pytest.mark.slow
def test_the_operator_takes_skips_pauses_and_resumes(service, open_console):
    station = Unattended(service, PAIR)
    station.fire_until(target="FIRST", activity="ranging")
    console = open_console(service)
    console.page.get_by_role("button", name="Take SECOND").click()
    console.shows("run-activity", "Ranging FIRST; next is SECOND, as you chose")
    expect(console.page.get_by_role("button", name="Take FIRST")).to_be_enabled()
    station.fire(70)
    console.shows("run-activity", "Ranging SECOND, as you chose")
    assert station.state().items() >= {"target": "SECOND", "activity": "ranging", "taken": True}.items()
    console["run-resume"].click()
    expect(console["run-resume"]).to_be_disabled()
    station.fire_until(target="FIRST", activity="ranging", taken=False)

    console.shows("run-activity", "Ranging FIRST")
    console.press("Shift+S")
    expect(row_of(console, "FIRST")).to_contain_text("Put back")
    assert marks(console, "FIRST", "planned")[0] == 0
    console.page.get_by_role("button", name="Skip SECOND").click()
    expect(row_of(console, "SECOND")).to_contain_text("Put back")
    station.fire_until(activity="idle")
    console.shows("empty", "No target to range")
    console.until(lambda: console.painted("sky", "accepted"))  # the mount
    console.page.get_by_role("button", name="Put back FIRST").click()
    console.shows("log", "put back a pass of FIRST")
    station.fire_until(target="FIRST", activity="ranging")

    console.shows("laser", "May fire")
    console.press("Shift+P")
    console.shows("laser-detail", "run is paused")
    console.shows("state", "paused")
    assert service.call("GET", f"{station.path}/pointing")["fire_allowed"] == [False]
    console.press("Shift+G")
    console.shows("log", "resumed the run")
    station.fire_until(target="FIRST", activity="ranging")
    console.shows("laser", "May fire")


@pytest.mark.slow
def test_permits_and_the_inhibit_show_with_their_reasons(service, open_console, uninhibited):
    request = run_request()
    request["station"]["safety"] = {"permits": ["aircraft", "rain"]}
    run = f"/v1/runs/{service.call('POST', '/v1/runs', request)['id']}"
    console, other = open_console(service), open_console(service)
    console.shows("permits", "✕ rain not given")
    console.shows("laser-detail", "no permit: aircraft")
    service.call("PUT", "/v1/permits/aircraft", {"for_s": 600})
    console.shows("permits", "✓ aircraft 9 min")
    console.shows("laser-detail", "no permit: rain")
    service.call("PUT", "/v1/permits/rain", {"for_s": 600})
    console.shows("laser", "May fire")

    console.press("i")
    other.shows("laser-detail", "station inhibited")
    assert service.call("GET", f"{run}/pointing")["fire_allowed"] == [False]
    console["inhibit-reason"].fill(MARKUP)
    console.press("Enter")
    expect(other["inhibit-reason"]).to_have_value(MARKUP)
    other.press("i", "Shift+I")
    other.shows("lifting", MARKUP)
    other.press("Enter")  # the safe button has the focus
    expect(other["lifting"]).to_be_hidden()
    other.press("Shift+I")
    service.call("PUT", "/v1/inhibit", {"on": True, "reason": "a visitor"})
    expect(other["lifting"]).to_be_hidden()
    assert service.call("GET", "/v1/permits")["inhibit"] == {"on": True, "reason": "a visitor"}
    other.press("Shift+I")
    other["lifting-confirm"].click()
    console.shows("laser", "May fire")

    service.call("PUT", "/v1/permits/rain", {"for_s": 1})
    console.shows("permits", "✕ rain not given")
    console.shows("laser-detail", "no permit: rain")
    service.call("PUT", "/v1/permits/aircraft", {"for_s": 0})


def test_the_inhibit_needs_no_run(service, open_console, uninhibited):
    service.call("POST", f"{service.open()}/shots", {"until": 280})
    console = open_console(service)
    console.shows("laser", "May fire")
    console["inhibit"].click()
    console.shows("laser-detail", "station inhibited")
    expect(console["run-panel"]).to_be_hidden()


@pytest.mark.slow
def test_of_two_runs_the_chosen_one_gets_the_commands(service, open_console):
    older, newer = Unattended(service, {"FIRST": -60}), Unattended(service, {"SECOND": -60})
    console = open_console(service)
    console.shows("run-activity", "SECOND")
    console["track-choice"].select_option(label=f"Run · Testfield · {older.id}")
    console.shows("run-activity", "FIRST")
    expect(console["timeline-rows"].locator("strong")).to_have_text(["FIRST"])
    console.press("Shift+P")
    console.shows("state", "paused")
    assert older.state()["activity"] == "paused" != newer.state()["activity"]


@pytest.mark.slow
def test_the_last_pass_stays_in_view_when_the_run_closes(service, open_console):
    station = Unattended(service, {"FIRST": -60})
    track = station.fire_until(activity="ranging", state="locked")["track"]
    console = open_console(service)
    console.shows("state", "locked")
    service.call("POST", f"{station.path}/close")
    expect(console["run-panel"]).to_be_hidden()
    console.shows("state", "closed")
    console.shows("whereabouts", track)
