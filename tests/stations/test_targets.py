import pytest

from rangegate.errors import InputError
from rangegate_stations.schema import Target
from rangegate_stations.targets import find_target, load_targets

TABLE = """\
[[target]]
name = "starlette"
max_elevation_deg = 70

[[target]]
name = "My cubesat"
norad = 99001
no_go = true
"""


def test_a_target_is_found_by_any_of_its_names():
    lageos = find_target("lageos1")
    assert lageos.centre_of_mass_m == 0.251
    assert lageos == find_target("8820") == find_target("1976-039a") == find_target("x", -1, "1976-039A")


def test_an_unknown_target_is_neutral_even_under_a_known_name():
    assert find_target("Starlette", 12345) == Target(name="Starlette", norad=12345)


def test_an_own_table_adds_targets_and_changes_only_what_it_gives(tmp_path):
    (tmp_path / "t.toml").write_text(TABLE)
    own = load_targets(tmp_path / "t.toml")
    starlette = find_target(norad=7646, own=own)
    assert (starlette.max_elevation_deg, starlette.centre_of_mass_m) == (70, 0.078)
    assert find_target(norad=99001, own=own).no_go


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("no_go", "nogo", "line 8: target.nogo: unknown key; did you mean no_go"),
        ("no_go = true", "centre_of_mass_m = 251", "line 8: .* looks like millimetres"),
        ("no_go = true", 'cospar = "7501001"', "line 8: .* as in 1975-010A"),
        ('"My cubesat"\nnorad = 99001', '"Starlette"', "line 5: .* twice"),
        ("norad = 99001", "", "line 5: .* needs norad or cospar"),
    ],
)
def test_a_fault_in_a_table_names_its_line(tmp_path, old, new, words):
    (tmp_path / "t.toml").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=words):
        load_targets(tmp_path / "t.toml")
