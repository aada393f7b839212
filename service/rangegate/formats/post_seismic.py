"""The ITRF's model of post-seismic deformation, from its SINEX file or its table (ITRF2020-psd-slr.snx or .dat)."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rangegate.errors import InputError
from rangegate.formats.detect import what_it_is
from rangegate.formats.fields import Reading, number, pad_of, sinex_mjd, whole, words_of
from rangegate.formats.text import lines_of
from rangegate_kernel.arrays import Floats

SHAKEN_PADS = frozenset({7110, 7237, 7308, 7328, 7358, 7403, 7405, 7838})
"""The stations whose position in ITRF2020 is incomplete without the model."""
FIRST_FRAME_MJD = 55197.0
"""The epoch of ITRF2014. Earlier frames have no such model, and follow the motion piece by piece."""

_AXES = {"U": 0, "H": 0, "N": 1, "E": 2}
_ESTIMATE = re.compile(r"([AT])(LOG|EXP)_([UHNE])")
_EARTHQUAKE = re.compile(r"(\S+) .*?([0-9]+:[0-9]{3}:[0-9]{5})\s+(E\s.*)")
_TABLE_MODELS = ((), ("LOG",), ("EXP",), ("LOG", "EXP"), ("EXP", "EXP"), ("LOG", "LOG"))
_LARGEST_M = 100.0


class Relaxation(NamedTuple):
    earthquake_mjd: float
    axis: int
    """Up, north or east."""
    law: str
    amplitude_m: float
    time_years: float


PostSeismic = Mapping[int, Sequence[Relaxation]]
"""By pad."""


def displacement_une_m(terms: Iterable[Relaxation], mjd: float) -> Floats:
    """What to add to the linear motion. Δt after its earthquake, a term is A ln(1 + Δt/τ) or A (1 − exp(−Δt/τ))."""
    total_m = np.zeros(3)
    for term in terms:
        relaxed = max(mjd - term.earthquake_mjd, 0.0) / 365.25 / term.time_years
        total_m[term.axis] += term.amplitude_m * (math.log1p(relaxed) if term.law == "LOG" else -math.expm1(-relaxed))
    return total_m


def read_post_seismic(text: str, name: str) -> PostSeismic:
    """Sites whose code is no pad number, such as GNSS receivers, are passed over."""
    lines, model = lines_of(text.upper()), defaultdict(list)
    with Reading(name) as at:
        for code, term in (_of_sinex if "+SOLUTION/ESTIMATE" in lines else _of_table)(lines, at):
            if (pad := pad_of(code)) is not None:
                model[pad].append(term)
    if not model:
        raise InputError(f"{name}: it has no post-seismic terms of ranging stations; {what_it_is(text)}")
    return dict(model)


def _of_sinex(lines: Sequence[str], at: Reading) -> Iterator[tuple[str, Relaxation]]:
    """Each amplitude is followed by its relaxation time."""
    if "-SOLUTION/ESTIMATE" not in lines:
        raise InputError("the file is cut short: block SOLUTION/ESTIMATE never ends")
    amplitudes_m: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for at.line in range(lines.index("+SOLUTION/ESTIMATE") + 2, lines.index("-SOLUTION/ESTIMATE") + 1):
        line = lines[at.line - 1]
        if line.startswith("*") or not (kind := _ESTIMATE.search(line)):
            continue
        _, _, code, _, _, epoch, _, _, value = words_of(line, 9, "an estimate")[:9]
        waiting = amplitudes_m[code, epoch, kind[2], kind[3]]
        if kind[1] == "A":
            waiting.append(number(value, "an amplitude in m", -_LARGEST_M, _LARGEST_M))
        elif not waiting:
            raise InputError("this relaxation time follows no amplitude")
        else:
            yield code, Relaxation(sinex_mjd(epoch, math.inf), _AXES[kind[3]], kind[2], waiting.pop(0), _years(value))
    for (code, epoch, *_), waiting in amplitudes_m.items():
        if waiting:
            raise InputError(f"an amplitude of station {code} at {epoch} has no relaxation time")


def _of_table(lines: Sequence[str], at: Reading) -> Iterator[tuple[str, Relaxation]]:
    """An earthquake has three lines: east, north and up. Each gives a model, then amplitudes in mm and times."""
    code, mjd = "", math.inf
    for at.line, line in enumerate(lines, 1):
        words = line.split()
        if earthquake := _EARTHQUAKE.fullmatch(line):
            code, mjd, words = earthquake[1], sinex_mjd(earthquake[2], math.inf), earthquake[3].split()
        if not code or len(words) < 2 or words[0] not in _AXES:
            continue
        laws = _TABLE_MODELS[whole(words[1], "the model", 0, len(_TABLE_MODELS) - 1)]
        values = words_of(" ".join(words[2:]).replace("-", " -"), 2 * len(laws), f"model {words[1]}")
        for law, amplitude, time in zip(laws, values[::2], values[1::2], strict=False):
            amplitude_m = 1e-3 * number(amplitude, "an amplitude in mm", -1e3 * _LARGEST_M, 1e3 * _LARGEST_M)
            yield code, Relaxation(mjd, _AXES[words[0]], law, amplitude_m, _years(time))


def _years(word: str) -> float:
    return number(word, "a relaxation time in years", 1e-6, 1e6)
