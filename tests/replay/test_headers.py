"""What the headers of CRD and CPF files say must reach the ranges and the memory."""

import re

import numpy as np
import pytest

from rangegate.formats.crd_writer import join_crd
from rangegate.replay.remembering import remembered_from_crd
from rangegate.replay.stations import StationDirectory
from rangegate.storage.catalogue import Catalogue
from rangegate_kernel.constants import LIGHT_M_S
from replay.replaying import crd, detections, replay, sky


def with_h4(text, **fields):
    words = re.search("H4 .*", text)[0].split()
    for name, value in fields.items():
        words[{"release": 14, "centre_of_mass": 16, "alert": 21}[name]] = str(value)
    return re.sub("H4 .*", " ".join(words), text)


@pytest.fixture(scope="module")
def cpf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpf")
    replay(folder, crd(), "--export", folder)
    return next(folder.glob("*.cpf")).read_text()


@pytest.mark.parametrize(
    ("table_m", "h5_m", "cpf_flag", "crd_flag", "shorter_m"),
    [
        (None, 1.0, 0, 0, 1.0),
        (0.6, 1.0, 0, 0, 0.6),
        (0.6, None, 1, 0, 0),
        (None, 1.0, 1, 0, 0),
        (0.6, None, 1, 1, -0.6),
    ],
)
def test_the_centre_of_mass_offset_is_applied_once(tmp_path, cpf, table_m, h5_m, cpf_flag, crd_flag, shorter_m):
    def predicted_m(prior, passes, *flags):
        (tmp_path / "prior.cpf").write_text(prior)
        run = replay(tmp_path, passes, "--preset", "prior", "--prior", tmp_path / "prior.cpf", *flags)
        return 0.5 * LIGHT_M_S * run.column("predicted_tof_s")

    entry = f"centre_of_mass_m = {table_m}" if table_m else ""
    (tmp_path / "targets.toml").write_text(f'[[target]]\nname = "simsat"\nnorad = 99901\n{entry}')
    changed = cpf.replace("0  1\nH9", f"{cpf_flag}  1\n" + (f"H5 {h5_m}\n" if h5_m else "") + "H9")
    flags = "--targets", tmp_path / "targets.toml", "--export", tmp_path / "out"
    moved_m = predicted_m(cpf, crd()) - predicted_m(changed, with_h4(crd(), centre_of_mass=crd_flag), *flags)
    assert moved_m == pytest.approx(shorter_m, abs=1e-3)
    assert next((tmp_path / "out").glob("*.cpf")).read_text().splitlines()[1].split()[21] == str(cpf_flag)


def remembered(*texts):
    return remembered_from_crd(join_crd(texts), "file", StationDirectory((sky().station,)), prior=sky().source)


def test_a_pass_with_quality_alert_2_is_replayed_but_never_remembered(tmp_path):
    kept, (line,) = remembered(with_h4(crd(), alert=2))
    assert (kept, "quality alert is 2" in line) == ([], True)
    later = crd(detections(100, 120))
    alone = replay(tmp_path, later).predictions()
    after = replay(tmp_path, join_crd([with_h4(crd(), alert=2), later]), "--memory", "station")
    assert "quality alert is 2" in after.printed
    assert np.array_equal(after.predictions()[-len(alone) :], alone)


def test_a_later_release_wins_in_a_file_and_across_files(tmp_path):
    first, second = crd(), with_h4(crd(), release=1)
    kept, (line,) = remembered(first, second)
    assert ([one.release for _, one in kept], "release 1" in line) == ([1], True)
    assert set(replay(tmp_path, join_crd([second, first])).column("status")[-100:]) == {"failed"}
    catalogue, older = Catalogue(tmp_path), remembered(first)[0]
    assert [len(catalogue.add_passes(passes)[0]) for passes in (older, kept, older)] == [1, 1, 0]
    assert [one.release for one in catalogue.remembered(sky().target, sky().start.plus(3600))] == [1]
