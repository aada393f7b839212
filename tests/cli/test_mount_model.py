import pytest

from rangegate.storage.catalogue import Catalogue
from rangegate.timescales import Instant
from rangegate_stations.profiles import find_profile, parse_profile
from replay.replaying import rangegate
from support.mount_passes import KNOCKED, MODEL, passes_of, store

NOW, GRAZ = Instant(61000, 0.0), find_profile("graz")
SITE = 'name = "x"\n[site]\nlatitude_deg = 0\nlongitude_deg = 0\nheight_m = 0\n'


def test_the_learnt_model_is_printed_as_a_part_of_a_profile(tmp_path):
    station = GRAZ.model_copy(update={"name": "Graz\n[laser]"})
    store(tmp_path, station, passes_of(MODEL, 8) + passes_of(KNOCKED, 1), NOW)
    code, printed = rangegate("mount-model", "--data-dir", tmp_path)
    (history,), mount = Catalogue(tmp_path).mount_histories(), parse_profile(SITE + printed).mount
    assert code == 0 and "8 of 9 passes" in printed and "is left out" in printed and "\n[laser]" not in printed
    assert mount.model_arcsec == pytest.approx(history.model.terms_arcsec, abs=0.005)
    assert mount.model_arcsec["AW"] == pytest.approx(MODEL["AW"], abs=2)


def test_it_says_which_model_it_cannot_find(tmp_path):
    def refusal(*flags):
        code, printed = rangegate("mount-model", "--data-dir", tmp_path, *flags)
        assert code == 2
        return printed

    assert "has measured a mount" in refusal()
    for name in ("graz", "greenbelt"):
        store(tmp_path, find_profile(name), passes_of(MODEL, 1), NOW)
    assert "Graz (7839)" in refusal() and "Graz (7839)" in refusal("--of", "kootwijk")
    assert "--terms needs a file" in refusal("--terms", "IA")
    assert "cannot go with a file" in refusal("stars.csv", "--of", "graz")
    assert rangegate("mount-model", "--data-dir", tmp_path, "--of", 7839)[1].startswith("# Graz:")
