"""The learnt mount model in Chromium."""

from playwright.sync_api import expect

from rangegate.timescales import Instant
from rangegate_stations.profiles import find_profile
from support.mount_passes import KNOCKED, MODEL, passes_of, store

MARKUP = "<img src=x onerror=alert(1)>"
ROUTE = "/v1/mount-models/1234"


def test_a_knock_shows_at_once_with_the_residuals_and_the_model_can_be_discarded(service, open_console):
    station, now = find_profile("graz").model_copy(update={"name": MARKUP, "pad": 1234}), Instant(61000, 0.0)
    store(service.data_dir, station, passes_of(MODEL, 14), now)
    console, track = open_console(service), service.open()
    console.shows("target", "TESTSAT")
    expect(console["mount-sign"]).to_be_hidden()
    store(service.data_dir, station, passes_of(KNOCKED, 1, seed=2), now.plus(600))
    service.call("POST", f"{track}/close")
    expect(console["mount-sign"]).to_be_visible()

    console.press("m")
    console.shows("mount-warning", f"from the mount model of {MARKUP}")
    console.shows("mount-note", "14 of 15 passes")
    console.shows("mount-terms", f"IA+{service.call('GET', ROUTE)['terms_arcsec']['IA']:.1f}″")
    for canvas in ("mount-errors", "mount-residuals"):
        console.until(lambda: console.painted(canvas, "accent") > 200 and console.painted(canvas, "warn"))  # noqa: B023

    console["mount-discard"].click()
    console.press("Enter")  # the safe button has the focus
    expect(console["discarding"]).to_be_hidden()
    service.call("GET", ROUTE)
    console["mount-discard"].click()
    console["discarding-confirm"].click()
    console.shows("toast", "was discarded")
    assert service.http.get(ROUTE).status_code == 404
    expect(console["mount-sign"]).to_be_hidden()
