import pytest

from rangegate.errors import InputError
from rangegate.formats.eop import read_eop

PROSE = (
    "   EARTH ORIENTATION\n\n  FORMAT(3(I4),I7,2(F11.6))\n####\n  Date   MJD   x   y   UT1-UTC   LOD\n   (0h UTC)\n\n"
)
LAYOUTS = {
    "C04 of 2020": "# YR MM DD HH MJD\n2026   4  {day}   0  {mjd}.00   -0.012700    0.213000  -0.0326338   0.0001\n",
    "older C04": "2026   4  {day}  {mjd}  -0.012700   0.213000  -0.0326338   0.0017230   0.000000\n",
    "oldest C04": "  2026  APR  {day}  {mjd}-0.012700 0.213000-0.0326338   0.0017230   0.065037\n",
    "finals2000A": "26 4{day} {mjd}.00 I -0.012700 0.000010  0.213000 0.000010  I-0.0326338 0.0000100\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("prose", ["", PROSE], ids=["bare", "with prose"])
def test_every_layout_gives_the_same(layout, prose):
    table = read_eop(prose + "".join(LAYOUTS[layout].format(day=21 + k, mjd=61151 + k) for k in range(2)), "file")
    assert (table.first_mjd, table.last_mjd) == (61151, 61152)
    assert (table.pole_arcsec.tolist(), table.ut1_minus_utc_s.tolist()) == ([[-0.0127, 0.213]] * 2, [-0.0326338] * 2)


def test_prose_is_passed_over_only_at_the_top():
    with pytest.raises(InputError, match="line 2: not a line"):
        read_eop(LAYOUTS["older C04"].format(day=21, mjd=61151) + PROSE, "file")
    with pytest.raises(InputError, match="no line of"):
        read_eop(PROSE, "file")
