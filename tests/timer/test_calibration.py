import numpy as np
import pytest
from scipy import stats

from rangegate.astro.weather import Weather, group_refractivity
from rangegate.errors import InputError
from rangegate.timer.calibration import GroundRange, calibrate
from rangegate_kernel.measurements.troposphere import air_over
from support import world

PATH = GroundRange(world.station(), 1500.0, world.WEATHER)
DELAY_PS = 123_456.0


def calibrated(off_ps):
    return calibrate(PATH, world.START, np.linspace(10, 30, len(off_ps)), PATH.tof_ps + DELAY_PS + off_ps)


@pytest.mark.parametrize("wavelength_nm", [423.0, 532.0, 1064.0])
def test_the_air_s_group_index_agrees_with_mendes_and_pavlis(wavelength_nm):
    """A dry column's zenith delay is the refractivity at its foot times its scale height, R T / g."""
    dry = Weather(pressure_hpa=1000, temperature_k=280, humidity_pct=0)
    zenith_m = air_over(np.pi / 4, 0.0, 1000.0, 280.0, 0.0, wavelength_nm).zenith_m
    assert group_refractivity(dry, wavelength_nm) * 287.05 * 280 / 9.784 == pytest.approx(zenith_m, rel=1e-3)


def test_the_air_is_taken_out_of_the_delay():
    assert PATH.tof_ps - 2e12 * 1500 / 299_792_458 == pytest.approx(2800, abs=10)


@pytest.mark.parametrize(("jitter_ps", "noise"), [(100, 0), (100, 95_000), (12, 95_000), (600, 20_000)])
def test_the_delay_and_its_statistics_are_found_in_noise(jitter_ps, noise):
    rng = np.random.default_rng(1)
    found = calibrated(np.append(rng.normal(0, jitter_ps, 5000), rng.uniform(-20e3, 80e3, noise)))
    cut = stats.truncnorm(-2.33, 2.33)  # where rejection at 2.5 rms settles on a Gaussian
    assert 1e3 * found.system_delay_ns == pytest.approx(DELAY_PS, abs=0.05 * jitter_ps)
    assert found.rms_ps == pytest.approx(jitter_ps * cut.std(), rel=0.06)
    assert (found.skew, found.kurtosis) == pytest.approx((0, cut.stats("k")), abs=0.15)
    assert (found.recorded, found.epoch) == (5000 + noise, world.START.plus(20))
    assert found.used == pytest.approx(4900 + noise * 4.66 * jitter_ps / 1e5, rel=0.03)


def test_a_diode_s_tail_is_cut_as_in_a_normal_point():
    rng = np.random.default_rng(1)
    kept_ps = off_ps = rng.normal(0, 30, 20_000) + rng.exponential(80, 20_000)
    for _ in range(50):
        kept_ps = off_ps[np.abs(off_ps - kept_ps.mean()) <= 2.5 * kept_ps.std()]
    found = calibrated(off_ps)
    assert 1e3 * found.system_delay_ns - DELAY_PS == pytest.approx(kept_ps.mean(), abs=0.5)
    assert found.skew == pytest.approx(stats.skew(kept_ps), abs=0.02)
    assert found.peak_minus_mean_ps + kept_ps.mean() == pytest.approx(42, abs=6)


@pytest.mark.parametrize(("count", "gate_ps"), [(0, 1e6), (30, 1e6), (100_000, 1e6), (100_000, 1e4), (300, 1e4)])
def test_noise_alone_gives_no_calibration(count, gate_ps):
    with pytest.raises(InputError, match="no echo of the ground target"):
        calibrated(np.random.default_rng(1).uniform(-gate_ps, gate_ps, count))
