"""The CSV file of a replay: a row for each range record."""

from typing import BinaryIO

import numpy as np

from rangegate.replay.replayer import FAILED, NO_RANGE, PassRecords
from rangegate_kernel.arrays import Codes, Floats, Ints
from rangegate_kernel.filtering.verdicts import Verdict
from rangegate_kernel.text.csv_rows import csv_rows

DECIMALS = {
    "line": 0,
    "predicted_tof_s": 14,
    "gate_half_width_ns": 4,
    "azimuth_deg": 8,
    "elevation_deg": 8,
    "track": 0,
    "pad": 0,
    "t_s": 7,
    "residual_ns": 4,
}
STATUS = {int(verdict): verdict.name.lower() for verdict in Verdict} | {NO_RANGE: "no_range", FAILED: "failed"}

_ROWS_AT_ONCE = 1 << 15
_DECIMALS = np.array(list(DECIMALS.values()), np.int64)
_WORDS = np.array([STATUS.get(code, "").encode() for code in range(256)]).view(np.uint8).reshape(256, -1)


class RowWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(",".join([*DECIMALS, "status"]).encode() + b"\n")

    def write(self, outcome: PassRecords, track: int) -> None:
        recording, predicted = outcome.recording, outcome.predicted
        tof_s = recording.as_recorded(predicted.tof_s)
        columns = np.empty((len(DECIMALS), len(tof_s)))
        columns[:5] = recording.lines, tof_s, predicted.half_width_ns, predicted.azimuth_deg, predicted.elevation_deg
        columns[5], columns[6], columns[7] = track, recording.station.pad, recording.t_s
        columns[8] = 1e9 * (recording.as_recorded(recording.tof_s) - tof_s)
        self._write(columns, outcome.verdicts)
        self.write_unpredicted(recording.untimed_lines, NO_RANGE)

    def write_unpredicted(self, lines: Ints, status: int = FAILED) -> None:
        columns = np.full((len(DECIMALS), len(lines)), np.nan)
        columns[0] = lines
        self._write(columns, np.full(len(lines), status, np.uint8))

    def _write(self, columns: Floats, codes: Codes) -> None:
        for first in range(0, len(codes), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            self._file.write(csv_rows(np.ascontiguousarray(columns[:, rows]), _DECIMALS, codes[rows], _WORDS).data)
