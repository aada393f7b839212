import numpy as np
import pytest

from rangegate.cli.mount_model import run
from rangegate.errors import InputError
from rangegate.formats.stars import Stars, read_stars
from rangegate.pointing.model import model_offsets_deg
from rangegate.pointing.model_fit import fit_mount_model
from rangegate_stations.profiles import parse_profile

MODEL = {"IA": 120, "IE": -45, "CA": 30, "NPAE": -12, "AN": 8, "AW": -20, "TF": 15}


def stars_of(count, seed=1, azimuths=(0, 360), elevations=(10, 85)):
    """Each is off by 2″ on either axis of the sky."""
    rng = np.random.default_rng(seed)
    azimuth, elevation = rng.uniform(*azimuths, count), rng.uniform(*elevations, count)
    noise = rng.normal(0, 2, (2, count)) / [np.cos(np.radians(elevation)), np.ones(count)]
    return Stars(np.arange(count) + 2, azimuth, elevation, 3600 * model_offsets_deg(MODEL, azimuth, elevation) + noise)


def test_the_terms_come_back_within_their_stated_errors():
    fits = [fit_mount_model(stars_of(40, seed)) for seed in range(100)]
    pulls = [[(fit.model_arcsec[term] - MODEL[term]) / fit.sigmas_arcsec[term] for term in MODEL] for fit in fits]
    assert np.sqrt(np.mean(np.square(pulls), axis=0)) == pytest.approx(1, abs=0.25)
    assert np.mean([fit.sigma_arcsec for fit in fits]) == pytest.approx(2, rel=0.03)
    assert sum((~fit.used).sum() for fit in fits) <= 2


def test_the_command_leaves_out_a_mistaken_star_and_prints_part_of_a_profile(tmp_path, capsys):
    stars = stars_of(30)
    stars.residuals_arcsec[1, 4] += 400
    readings = ([stars.azimuth_deg - 360, stars.elevation_deg] + stars.residuals_arcsec / 3600).T
    header = "azimuth_deg,elevation_deg,mount_azimuth_deg,mount_elevation_deg"
    table = np.column_stack([stars.azimuth_deg, stars.elevation_deg, readings])
    np.savetxt(tmp_path / "stars.csv", table, delimiter=",", header=header, comments="")
    run(tmp_path / "stars.csv")
    printed = capsys.readouterr().out
    assert "left out: line 6" in printed
    mount = parse_profile('name = "x"\n[site]\nlatitude_deg = 0\nlongitude_deg = 0\nheight_m = 0\n' + printed).mount
    assert mount.model_arcsec == pytest.approx(MODEL, abs=8)
    assert mount.pointing_error_arcsec == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize(
    ("stars", "words"),
    [(stars_of(5), "at least 7 stars"), (stars_of(30, 1, (100, 105), (40, 42)), "spread them over the sky")],
)
def test_stars_that_cannot_fix_the_model_are_refused(stars, words):
    with pytest.raises(InputError, match=words):
        fit_mount_model(stars)


def test_a_bad_row_is_named():
    header = "azimuth_deg;elevation_deg;azimuth_residual_arcsec;elevation_residual_arcsec\n"
    assert read_stars(header + "10;20,5;3;-4\n", "s.csv").elevation_deg == [20.5]
    with pytest.raises(InputError, match=r"s\.csv, line 3: elevation_deg"):
        read_stars(header + "10;20;3;4\n10;95;3;4\n", "s.csv")
    with pytest.raises(InputError, match="needs the columns"):
        read_stars("az,el\n1,2\n", "s.csv")
