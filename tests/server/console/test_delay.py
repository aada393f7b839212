"""The system delay's history, in a real browser."""

from playwright.sync_api import expect

from support.service import track_request
from support.timer import ground_ranges


def test_the_delay_s_history_is_shown_with_a_warning_of_a_jump_and_of_age(service, open_console):
    station = track_request()["station"] | {"pad": 9811, "name": "Delay <b>field"}

    def calibrate(start, delay_ns):
        service.call(
            "POST",
            "/v1/calibrations",
            {"station": station, "start": start, "distance_m": 150.0} | ground_ranges(delay_ns),
        )

    for hour in range(14, 24):
        calibrate(f"2026-04-20T{hour}:00:00Z", 123.4 + 0.003 * hour)
    track = service.open(station=station)
    console = open_console(service, f"#track={track.rpartition('/')[2]}")
    console.shows("toast", "Delay <b>field: there has been no calibration for 4.2 hours")
    expect(console["delay-sign"]).to_be_visible()
    console.press("c")
    console.shows("delay-title", "System delay of Delay <b>field")
    expect(console["delay-rows"].locator("tr")).to_have_count(10)
    console.until(lambda: console.painted("delay-plot", "accent") > 100)
    assert console.painted("delay-plot", "warn") == 0

    calibrate("2026-04-21T02:00:00Z", 123.769)
    expect(console["delay-warning"]).to_have_text("The system delay jumped by +300 ps at 2026-04-21T02:00:01Z.")
    console.until(lambda: console.painted("delay-plot", "warn") > 10)
    expect(console["delay-rows"].locator("tr").first).to_contain_text("+300 ps")

    calibrate("2026-04-21T03:00:00Z", 123.771)
    console.press("Escape", "c")
    expect(console["delay-sign"]).to_be_hidden()
