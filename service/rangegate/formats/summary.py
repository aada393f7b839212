"""Says in a few lines what a file holds."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf, read_cpf
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_pass import CrdFile, CrdPass
from rangegate.formats.crd_rules import Finding, check_crd
from rangegate.formats.detect import kind_of, what_it_is
from rangegate.formats.elements import ElementSet, ElementSets
from rangegate.formats.ephemeris import POINTS, Ephemeris
from rangegate.formats.fields import counted
from rangegate.formats.identifiers import label
from rangegate.formats.observations import Observations, PathTable, read_observations, read_path
from rangegate.formats.omm import read_omm
from rangegate.formats.post_seismic import read_post_seismic
from rangegate.formats.sinex import Sinex, read_sinex
from rangegate.formats.sp3 import read_sp3_orbits
from rangegate.formats.tle import read_tles
from rangegate.timescales import Instant
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark

_MOST_OBJECTS = 30


class FileSummary(NamedTuple):
    lines: Sequence[str]
    warnings: Sequence[str] = ()
    faults: Sequence[str] = ()
    """The parts that cannot be read."""


def summarise(text: str, name: str, now: Instant) -> FileSummary:
    match kind := kind_of(text):
        case "crd":
            return _passes(read_crd(text, name), name, now)
        case "cpf":
            return _prediction(read_cpf(text, name), name)
        case "tle":
            return _element_sets("TLE", read_tles(text, name), name, now)
        case "omm" | "tle_table":
            return _element_sets("OMM" if kind == "omm" else "TLE", read_omm(text, name), name, now)
        case "sinex":
            return _stations(read_sinex(text, name))
        case "post-seismic":
            return FileSummary([f"Post-seismic motion of stations {' '.join(map(str, read_post_seismic(text, name)))}"])
        case "sp3":
            orbits = read_sp3_orbits(text, name)
            lines = [f"{satellite}: {_positions(orbit)}" for satellite, orbit in orbits.items()]
            return FileSummary([f"SP3: {counted(len(orbits), 'satellite')}", *lines])
        case "observations":
            return _observations(read_observations(text, name))
        case "path":
            return _path(read_path(text, name))
    raise InputError(f"{name}: {what_it_is(text)}; CRD, CPF, TLE, OMM, SINEX, SP3 and CSV tables are read")


def prior_warnings(source: Cpf | ElementSets, name: str, now: Instant) -> list[str]:
    """All that `summarise` warns of in a prior, and the sets that are left out."""
    summary = _prediction(source, name) if isinstance(source, Cpf) else _element_sets("", source, name, now)
    return list(dict.fromkeys([*source.notes, *summary.warnings]))


def _passes(crd: CrdFile, name: str, now: Instant) -> FileSummary:
    records = sum(len(one.t_s) for one in crd.passes)
    stations = len({one.pad for one in crd.passes})
    title = (
        f"CRD: {counted(len(crd.passes), 'pass', 'passes')} from {counted(stations, 'station')}, "
        f"{counted(records, 'range record')}"
    )
    heads = ("start (UTC)", "seconds", "station", "target", "kind", "ranges", "noise", "km", "nm", "hPa", "angles")
    table = _aligned(heads, [_pass_row(one) for one in crd.passes]) if crd.passes else []
    replaced = (f"{name}, line {one.line}: {one.replaced}" for one in crd.passes if one.replaced)
    notes = dict.fromkeys([*crd.notes, *(note for one in crd.passes for note in one.notes), *replaced])
    findings = check_crd(crd, now, PurePath(name).name)
    return FileSummary([title, *table, *_verdict(findings)], list(notes), [failure.message for failure in crd.failures])


def _verdict(findings: Sequence[Finding]) -> list[str]:
    verdict = "does not meet" if any(finding.breach for finding in findings) else "meets"
    lines = [f"  {'breach' if finding.breach else 'advice'}: {finding.text}" for finding in findings]
    return [f"It {verdict} the ILRS's rules for submission{':' if lines else '.'}", *lines]


def _pass_row(one: CrdPass) -> Sequence[object]:
    weather = one.weather.median()
    range_km = one.tof_s * LIGHT_M_S / 2e3
    return (
        one.start.iso(0),
        f"{one.t_s[-1]:.0f}",
        f"{one.pad:04d} {one.station_code}",
        label(one.target),
        "normal points" if one.normal_points else "full rate",
        len(one.t_s),
        int((one.marks == Mark.NOISE).sum()),
        f"{range_km.min():.0f}-{range_km.max():.0f}",
        "+".join(f"{wavelength_nm:g}" for wavelength_nm in one.wavelengths_nm),
        f"{weather['pressure_hpa']:.1f}" if weather else "none",
        len(one.angles.t_s),
    )


def _prediction(cpf: Cpf, name: str) -> FileSummary:
    point = "reflector" if cpf.centre_of_mass_applied else "centre of mass"
    lines = [
        f"CPF version {cpf.version} from {cpf.provider}: the {point} of {label(cpf.target)}",
        f"{_positions(cpf)}, every {cpf.step_s:g} s",
        *(
            [f"the reflector is {cpf.centre_of_mass_m:g} m nearer than the centre of mass"]
            if cpf.centre_of_mass_m
            else []
        ),
    ]
    short = [f"{name}: interpolation needs {POINTS} positions, so it cannot serve as a prior"] * (len(cpf.t_s) < POINTS)
    return FileSummary(lines, [*cpf.notes, *short])


def _positions(table: Ephemeris | PathTable) -> str:
    radius_km = np.linalg.norm(table.position_itrf_m, axis=1) / 1e3
    return (
        f"{counted(len(table.t_s), 'position')} {_span(table.start, table.t_s)}, "
        f"{radius_km.min():.0f} to {radius_km.max():.0f} km from the geocentre"
    )


def _element_sets(kind: str, source: ElementSets, name: str, now: Instant) -> FileSummary:
    by_object: dict[object, list[ElementSet]] = defaultdict(list)
    for one in source.sets:
        by_object[one.identity].append(one)
    rows, warnings = [], list(source.remarks)
    for target, sets in zip(source.targets()[:_MOST_OBJECTS], by_object.values(), strict=False):
        newest = sets[-1]
        epochs = sets[0].epoch.iso(0), newest.epoch.iso(0)
        shape = f"{newest.mean_motion_rev_day:.4f}", f"{newest.eccentricity:.5f}", f"{newest.inclination_deg:.2f}"
        rows.append((label(target), target.cospar or "", len(sets), *epochs, *shape))
        try:
            newest.states_teme(max(now, newest.epoch), np.zeros(1))
        except InputError as error:
            warnings.append(f"{name}: for a pass today, {error}")
    heads = ("target", "COSPAR", "sets", "first epoch", "last epoch", "rev/day", "eccentricity", "inclination")
    more = len(by_object) - len(rows)
    lines = [
        f"{kind}: {counted(len(source.sets), 'element set')} of {counted(len(by_object), 'object')}",
        *_aligned(heads, rows),
        *([f"and {counted(more, 'more object')}"] if more else []),
    ]
    return FileSummary(lines, warnings, [failure.message for failure in source.failures])


def _stations(sinex: Sinex) -> FileSummary:
    lines = [
        f"SINEX: positions of {counted(len(sinex.solutions), 'station')}, "
        f"eccentricities of {counted(len(sinex.eccentricities), 'station')}"
    ]
    for what, pads in (("positions", sinex.solutions), ("eccentricities", sinex.eccentricities)):
        lines += textwrap.wrap(
            " ".join(map(str, sorted(pads))), 100, initial_indent=f"{what}: ", subsequent_indent="  "
        )
    return FileSummary(lines)


def _observations(stations: list[Observations]) -> FileSummary:
    rows = [
        (
            one.station or "not named",
            *(int(np.isfinite(values).sum()) for values in (one.tof_s, one.range_rate_m_s, one.azimuth_deg)),
            _span(one.start, one.t_s),
        )
        for one in stations
    ]
    title = f"CSV: observations from {counted(len(stations), 'station')}"
    return FileSummary([title, *_aligned(("station", "ranges", "range rates", "angles", "span"), rows)])


def _path(path: PathTable) -> FileSummary:
    attitude = "without" if path.attitude_deg is None else "with"
    return FileSummary([f"CSV: an observer's path, {attitude} attitude", _positions(path)])


def _span(start: Instant, t_s: Floats) -> str:
    return f"from {start.plus(t_s[0]).iso(0)} to {start.plus(t_s[-1]).iso(0)}"


def _aligned(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """A table that no terminal's width cuts short, so that it can be searched."""
    cells = [heads, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
