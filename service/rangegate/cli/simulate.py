"""`rangegate simulate`."""

import json
import signal
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from rangegate.cli import options
from rangegate.cli.options import grouped
from rangegate.cli.simulate_display import DayDisplay, Display, PassDisplay, PassTable
from rangegate.cli.terminal import announce_compiling
from rangegate.errors import InputError
from rangegate.simulation.day import Day, make_day
from rangegate.simulation.links import LearningLink, Link
from rangegate.simulation.loop import Step, observe
from rangegate.simulation.results import Result, result_of, write_pass
from rangegate.simulation.run_link import RunLink
from rangegate.simulation.scenario import DayScenario, Scenario
from rangegate.simulation.sky import Sky, make_sky
from rangegate.simulation.tally import DayLink, DayResult, Tally
from rangegate.track.outputs import MountErrors
from rangegate.track.setup import Preset
from rangegate_stations.profiles import resolve_profile

_USUAL = Scenario()
_SKY, _DAY, _STATION, _FAULTS = "The pass", "An unattended day", "The station", "The station's faults"
_FLAGS = {
    "seconds": "--seconds",
    "height_km": "--height",
    "prior_error": "--prior-error",
    "return_share": "--share",
    "noise_hz": "--noise",
    "target_depth_m": "--spread",
    "clouds": "--cloud",
    "rate_hz": "--rate",
    "beam_half_angle_arcsec": "--beam",
    "jitter_ps": "--jitter",
    "mount_lag_s": "--lag",
    "camera_arcsec": "--camera",
    "astray_s": "--astray",
    "body_m": "--body",
    "tumble_s": "--tumble",
    "fading": "--fading",
    "mount_error_arcsec": "--mount-error",
    "claimed_arcsec": "--claimed-error",
    "seeing_arcsec": "--seeing",
    "prepulse_share": "--prepulse",
    "prepulse_ns": "--prepulse-lead",
    "step_s": "--step",
    "delay_s": "--delay",
    "unknown_delay_ns": "--system-delay",
    "targets": "--targets",
    "heights_km": "--height",
    "returns_per_point": "--returns-per-point",
}


def run(
    seed: options.SeedOption = _USUAL.seed,
    preset: options.PresetOption = Preset.DEFAULT,
    speed: Annotated[float, typer.Option(help="1 is real time; 0 is as fast as possible.")] = 0.0,
    passes: Annotated[int, typer.Option(min=1, metavar="N", help="Run so many seeds, and print a row for each.")] = 1,
    repeat: Annotated[bool, typer.Option("--repeat", help="Go on with the next seed, until stopped.")] = False,
    memory: Annotated[bool, typer.Option("--memory", help="The passes share one mount, and learn its model.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the CRD, the prior and the profile.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures alone, a line for each seed.")] = False,
    seconds: Annotated[float | None, grouped(_SKY, "Its length; else 120.", "S")] = None,
    height: Annotated[float | None, grouped(_SKY, "Of the orbit; else 1000, or in a day a mixture.", "KM")] = None,
    prior_error: Annotated[float, grouped(_SKY, "Scales the element sets' error.", "X")] = _USUAL.prior_error,
    astray: Annotated[float, grouped(_SKY, "The element sets run so far ahead.", "S")] = _USUAL.astray_s,
    share: Annotated[float, grouped(_SKY, "Of well-aimed shots, that return.", "0..1")] = _USUAL.return_share,
    noise: Annotated[float, grouped(_SKY, "Counts a second in the open gate.", "HZ")] = _USUAL.noise_hz,
    spread: Annotated[float, grouped(_SKY, "The target's depth (1σ).", "M")] = _USUAL.target_depth_m,
    body: Annotated[float, grouped(_SKY, "Echoes come evenly from so far to either side.", "M")] = _USUAL.body_m,
    tumble: Annotated[float | None, grouped(_SKY, "The target is dark once in this time.", "S")] = None,
    fading: Annotated[float, grouped(_SKY, "The σ of the return rate's logarithm.", "X")] = _USUAL.fading,
    cloud: Annotated[list[str] | None, grouped(_SKY, "Seconds; may be repeated.", "FROM,TO")] = None,
    targets: Annotated[int | None, grouped(_DAY, "A run chooses among so many; else 12.", "N")] = None,
    hours: Annotated[float | None, grouped(_DAY, "Its length; else 24.", "H")] = None,
    returns_per_point: Annotated[int | None, grouped(_DAY, "So many fill a normal point; else 1000.", "N")] = None,
    station: options.StationOption = None,
    rate: Annotated[float | None, grouped(_STATION, "Else the profile's, or 1000.", "HZ")] = None,
    beam: Annotated[
        float | None, grouped(_STATION, "Half-angle; else the profile's, or 15. 0 cannot miss.", "ARCSEC")
    ] = None,
    jitter: Annotated[float, grouped(_STATION, "Of the timing (1σ).", "PS")] = _USUAL.jitter_ps,
    lag: Annotated[float, grouped(_STATION, "The mount's time constant.", "S")] = _USUAL.mount_lag_s,
    camera: Annotated[float | None, grouped(_STATION, "A camera with this σ, at 1 Hz.", "ARCSEC")] = None,
    report_firing: Annotated[
        bool, grouped(_STATION, "Tell the tracker the real beam, gate and shots.", None, "--report-firing")
    ] = False,
    raw_events: Annotated[
        bool, grouped(_STATION, "Send the timer's starts and stops, not times of flight.", None, "--raw-events")
    ] = False,
    system_delay: Annotated[float, grouped(_FAULTS, "It is so much longer than the profile says.", "NS")] = 0.0,
    mount_error: Annotated[float | None, grouped(_FAULTS, "The rms of an unknown mount model.", "ARCSEC")] = None,
    claimed_error: Annotated[
        float | None, grouped(_FAULTS, "What the tracker is told of it; else the profile's, or 1.", "ARCSEC")
    ] = None,
    seeing: Annotated[float, grouped(_FAULTS, "Air and wind shake the beam (1σ).", "ARCSEC")] = _USUAL.seeing_arcsec,
    prepulse: Annotated[float, grouped(_FAULTS, "Of the echoes, that come early.", "0..1")] = _USUAL.prepulse_share,
    prepulse_lead: Annotated[float, grouped(_FAULTS, "How early.", "NS")] = _USUAL.prepulse_ns,
    step: Annotated[float | None, grouped(_FAULTS, "Between exchanges; else 0.2, or in a day 1.", "S")] = None,
    delay: Annotated[float, grouped(_FAULTS, "Detections reach the tracker so late.", "S")] = _USUAL.delay_s,
    url: options.UrlOption = None,
    token: options.TokenOption = None,
    wait: Annotated[float, typer.Option(metavar="S", help="How long to wait for the service.")] = 300.0,
) -> None:
    """Simulate a station in closed loop, for one pass or an unattended day: here, or through a service."""
    profile = resolve_profile(station) if station else _USUAL.profile
    if beam is None:
        beam = profile.laser.beam_half_angle_arcsec or _USUAL.beam_half_angle_arcsec
    own: dict[str, object] = {"seconds": seconds, "height_km": height, "step_s": step}
    if whole_day := (targets, hours, returns_per_point) != (None, None, None):
        _refuse_for_a_day({"--out": out, "--camera": camera, "--preset": preset is not Preset.DEFAULT})
        heights_km = None if height is None else [height]
        own |= {"targets": targets, "returns_per_point": returns_per_point, "heights_km": heights_km}
    if hours is not None:
        if seconds is not None:
            raise InputError("give --hours or --seconds, not both")
        own["seconds"] = 3600.0 * options.number_in("--hours", hours, 0.001, 24)
    scenario = _checked(
        DayScenario if whole_day else Scenario,
        **{name: value for name, value in own.items() if value is not None},
        prior_error=prior_error,
        return_share=share,
        noise_hz=noise,
        target_depth_m=spread,
        clouds=[text.split(",") for text in cloud or []],
        profile=profile,
        rate_hz=profile.laser.rate_hz if rate is None else rate,
        beam_half_angle_arcsec=beam or None,
        jitter_ps=jitter,
        mount_lag_s=lag,
        camera_arcsec=camera,
        reports_firing=report_firing,
        first_seed=seed if memory else None,
        astray_s=astray,
        body_m=body,
        tumble_s=tumble,
        fading=fading,
        mount_error_arcsec=mount_error,
        claimed_arcsec=claimed_error,
        seeing_arcsec=seeing,
        prepulse_share=prepulse,
        prepulse_ns=prepulse_lead,
        raw_events=raw_events,
        unknown_delay_ns=system_delay,
        delay_s=delay,
    )
    options.number_in("--speed", speed, 0, 1e6)
    options.number_in("--wait", wait, 0, 1e9)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    stop_on_sigterm()
    table = PassTable() if passes > 1 and not (as_json or whole_day) else None
    measured: list[MountErrors] = []
    service = partial(_service_link, preset=preset, url=url, token=token, wait_s=wait) if url else None
    with announce_compiling():
        for number in count(seed) if repeat else range(seed, seed + passes):
            one, learnt = scenario.model_copy(update={"seed": number}), measured if memory else []
            if isinstance(one, DayScenario):
                day = make_day(one)
                run_link = service(day) if service else RunLink(day, learnt)
                figures = asdict(play_day(day, run_link, speed, None if as_json else DayDisplay(day)))
            else:
                sky = make_sky(one)
                link = service(sky) if service else LearningLink(sky, preset, learnt)
                steps, result = play(sky, link, speed, None if as_json or table else PassDisplay(sky))
                figures = asdict(result)
                if table:
                    table.add(result)
                if out:
                    write_pass(out / f"seed-{number}" if repeat or passes > 1 else out, sky, steps)
            if as_json:
                print(json.dumps(figures), flush=True)
    if table:
        table.finish()


def play(sky: Sky, link: Link, speed: float, display: PassDisplay | None) -> tuple[list[Step], Result]:
    """Runs a pass, shows it, and closes its track, even if it is interrupted."""
    with closing(link):
        steps = list(_shown(sky, link, speed, display))
    result = result_of(sky, steps)
    if display:
        display.finish(result)
    return steps, result


def play_day(day: Day, link: DayLink, speed: float, display: DayDisplay | None) -> DayResult:
    """Likewise for a day and its run."""
    tally = Tally(day)
    with closing(link):
        for step in _shown(day, link, speed, display):
            tally.add(step)
        result = tally.result(link.passes())
    if display:
        display.finish(result)
    return result


def _shown(sky: Sky | Day, link: Link, speed: float, display: Display | None) -> Iterator[Step]:
    """The steps, at so many times real time."""
    began_s, told = time.monotonic(), 0
    for step in observe(sky, link):
        if speed:
            time.sleep(max(began_s + step.t_s / speed - time.monotonic(), 0.0))
        if display:
            events = link.events(told) if display.wants_events(step) else []
            told += len(events)
            display.step(step, events)
        yield step


def stop_on_sigterm() -> None:
    """Makes it as clean a stop as Ctrl-C."""

    def stop(*_: object) -> None:
        raise SystemExit(0)

    signal.signal(signal.SIGTERM, stop)


def _service_link(sky: Sky | Day, preset: Preset, url: str, token: str | None, wait_s: float) -> DayLink:
    from rangegate.simulation.service_link import ServiceLink

    return ServiceLink(sky, url, token, preset, wait_s)


def _refuse_for_a_day(given: dict[str, object]) -> None:
    if flags := [flag for flag, value in given.items() if value is not None and value is not False]:
        raise InputError(f"{flags[0]} is for a single pass, and does not go with --targets or --hours")


def _checked(kind: type[Scenario], **fields: Any) -> Scenario:
    try:
        return kind(**fields)
    except ValidationError as error:
        fault = error.errors()[0]
        flag = _FLAGS[str(fault["loc"][0])] if fault["loc"] else None
        if flag == "--cloud":
            raise InputError("--cloud takes two seconds of the pass, as in 40,55") from None
        cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"{flag} {cause}" if flag else cause) from None
