import math

import numpy as np
import pytest

from formats.samples import SINEX
from rangegate.errors import InputError
from rangegate.formats.detect import kind_of
from rangegate.formats.post_seismic import read_post_seismic
from rangegate.replay.stations import StationDirectory

AS_SINEX = """\
%=SNX 2.02 TST 26:001:00000 TST 00:001:00000 26:001:00000 C 00008 2 S
+SOLUTION/ESTIMATE
     1 ALOG_E 7403  A ---- 20:001:00000 m    2 -2.0e-01 1e-03
     2 TLOG_E 7403  A ---- 20:001:00000 m    2  2.0e+00 1e-03
     3 AEXP_E 7403  A ---- 20:001:00000 m    2 -5.0e-02 1e-03
     4 TEXP_E 7403  A ---- 20:001:00000 m    2  1.0e+00 1e-03
     5 AEXP_N 7403  A ---- 20:001:00000 m    2  1.0e-01 1e-03
     6 TEXP_N 7403  A ---- 20:001:00000 m    2  4.0e+00 1e-03
     7 ALOG_U 7403  A ---- 22:001:43200 m    2  3.0e-02 1e-03
     8 TLOG_U 7403  A ---- 22:001:43200 m    2  5.0e-01 1e-03
-SOLUTION/ESTIMATE
"""
AS_TABLE = """\
 7403  A 10000M001 20:001:00000 E 3 -200.00  2.0000  -50.00  1.0000     SLR
                                N 2  100.00  4.0000
                                U 0
 7403  A 10000M001 22:001:43200 E 0                                     SLR
                                N 0
                                U 1   30.00  0.5000
"""
FOUR_YEARS_ON_MJD = 58849 + 4 * 365.25


@pytest.mark.parametrize("model", [AS_SINEX, AS_TABLE], ids=["sinex", "table"])
def test_the_model_moves_the_station_and_its_lack_is_warned_of(tmp_path, model):
    sinex, psd = tmp_path / "frame.snx", tmp_path / "psd"
    sinex.write_text(SINEX.replace("1234", "7403"))
    psd.write_text(model)

    def found(mjd):
        return [StationDirectory.load(None, sinex, None, path).find(7403, mjd) for path in (None, psd)]

    def moved_m(mjd):
        return np.subtract(*(one.station.site.position_on(mjd) for one in reversed(found(mjd))))

    up, north, east = 0.03 * math.log(5), 0.1 * (1 - math.exp(-1)), -0.2 * math.log(3) - 0.05 * (1 - math.exp(-4))
    assert moved_m(FOUR_YEARS_ON_MJD + 1) == pytest.approx([-east, up, north], abs=2e-4)  # at 90° east
    assert moved_m(58000) == pytest.approx(np.zeros(3))
    linear, corrected = found(FOUR_YEARS_ON_MJD)
    assert "--post-seismic" in linear.warnings[0]
    assert (corrected.warnings, kind_of(model)) == ((), "post-seismic")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SINEX, "no post-seismic terms of ranging stations; it is a SINEX file"),
        (AS_SINEX.replace("7403", "AREQ"), "no post-seismic terms of ranging stations"),
        (AS_SINEX.replace("TLOG_U", "OTHER"), "has no relaxation time"),
        (AS_SINEX.replace("AEXP_N", "OTHER"), "line 8: this relaxation time follows no amplitude"),
        (AS_SINEX[:400], "cut short"),
        (AS_TABLE.replace("4.0000", "0"), "line 2: a relaxation time"),
        (AS_TABLE.replace("N 2", "N 4"), "line 2: model 4 has 2 fields"),
    ],
    ids=range(7),
)
def test_a_bad_model_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_post_seismic(text, "file")
