"""Each kind of measurement from each kind of observer: its value, its Jacobian and its bias."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimation.campaign import AIRCRAFT, SATELLITE, ground, measurements, sightings, truth
from rangegate.astro.dynamics import PARAMETERS
from rangegate.astro.least_squares import with_numerical_partials
from rangegate.estimation.error_probable import spherical_error_probable_m
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.filtering.bias_smoothing import separate_bias
from rangegate_kernel.measurements.measurement_rows import Observable, predict

WATCHERS = {"station": ground("graz"), "aircraft": AIRCRAFT, "satellite": SATELLITE}
MODEL_TOLERANCES = (1e-3, 1e-3, 0.02 * ARCSEC_RAD, 0.02 * ARCSEC_RAD)
JACOBIAN_TOLERANCE = 5e-4
"""The derivatives leave out the air's delay and terms in v/c."""

every_observer = pytest.mark.parametrize("observer", WATCHERS)
every_kind = pytest.mark.parametrize("kind", Observable, ids=lambda kind: kind.name.lower())


@cache
def first_pass(observer):
    return measurements(sightings(WATCHERS[observer], passes=slice(1)))


def rows_of(observer, kind):
    return first_pass(observer).take(first_pass(observer).views.kind == kind)


@every_observer
@every_kind
def test_the_value_agrees_with_a_light_path_traced_step_by_step(observer, kind):
    rows = rows_of(observer, kind)
    assert np.abs(rows.against(truth().states(rows.t_s))[0]).max() < MODEL_TOLERANCES[kind]


@every_observer
@every_kind
def test_the_jacobian_by_the_state_agrees_with_differences(observer, kind):
    rows = rows_of(observer, kind)
    states = truth().states(rows.t_s)
    ahead, behind = ([predict(rows.views, states + step * axis)[0] for axis in np.eye(6)] for step in (10.0, -10.0))
    differences, gradients = (np.array(ahead) - behind).T / 20.0, predict(rows.views, states)[1]
    for part in (slice(0, 3), slice(3, 6)):
        errors = np.linalg.norm((gradients - differences)[:, part], axis=1)
        assert np.all(errors < JACOBIAN_TOLERANCE * np.linalg.norm(differences[:, part], axis=1))


@every_observer
def test_the_jacobian_by_the_orbit_and_its_forces_agrees_with_differences(observer):
    rows, orbit = first_pass(observer), truth().orbit
    partials = rows.linearise(rows.follow(orbit))[1]
    for k, nudge in enumerate([*[10.0] * 3, *[0.01] * 3, 10.0, 1.0, *[1e-5] * 6]):
        change = nudge * np.eye(PARAMETERS)[k]
        ahead, behind = (rows.linearise(rows.follow(orbit.plus(sign * change)))[0] for sign in (1, -1))
        differences = (behind - ahead) / (2 * nudge)
        for own in (rows.views.kind == kind for kind in Observable):
            assert partials[own, k] == pytest.approx(differences[own], abs=2e-3 * np.abs(differences[own]).max())


def test_numerical_partials_are_worked_out_anew_and_agree_with_the_analytic_ones():
    rows = first_pass("station")
    analytic = rows.follow(truth().orbit)
    wiped = analytic.table.reshape(len(analytic.table), 6, -1).copy()
    wiped[:, :, :PARAMETERS] = 0.0
    numerical = with_numerical_partials(replace(analytic, table=wiped.reshape(len(wiped), -1)), np.arange(14) < 6)
    assert numerical.partials(rows.t_s)[..., :6] == pytest.approx(analytic.partials(rows.t_s)[..., :6], 1e-3, 1e-4)


def test_an_azimuth_may_be_given_on_any_turn():
    rows = rows_of("station", Observable.AZIMUTH)
    turned = replace(rows, values=rows.values + math.tau * (np.arange(len(rows)) % 3 - 1))
    assert np.abs(turned.against(truth().states(rows.t_s))[0]).max() < ARCSEC_RAD


@pytest.mark.parametrize("correlation_s", [math.inf, 40.0])
def test_a_bias_is_separated_as_its_full_covariance_would_have_it(correlation_s):
    rng = np.random.default_rng(1)
    t_s, sigmas, columns = np.sort(rng.uniform(0, 300, 25)), rng.uniform(0.5, 2, 25), rng.normal(size=(25, 3))
    of_bias = 9.0 * np.exp(-np.abs(t_s[:, None] - t_s) / correlation_s)
    weights = np.linalg.inv(of_bias + np.diag(sigmas**2))
    whitened, bias, variance = separate_bias(t_s, columns, sigmas, 3.0, correlation_s)
    assert whitened.T @ whitened == pytest.approx(columns.T @ weights @ columns)
    assert bias == pytest.approx(of_bias @ weights @ columns)
    assert variance == pytest.approx(np.diag(of_bias - of_bias @ weights @ of_bias))


@pytest.mark.parametrize(
    ("variances", "radius"), [((1, 1, 1), 1.53817), ((1, 1, 0), 1.17741), ((0, 4, 0), 2 * 0.67449), ((0, 0, 0), 0)]
)
def test_the_error_probable_of_a_sphere_a_disc_and_a_line(variances, radius):
    assert spherical_error_probable_m(np.diag(variances)) == pytest.approx(radius, rel=1e-3)


def test_the_error_probable_holds_half_of_random_errors():
    root = np.array([[3.0, 0, 0], [20.0, 1, 0], [-4.0, 2, 7]])
    lengths = np.linalg.norm(root @ np.random.default_rng(1).standard_normal((3, 100_000)), axis=0)
    assert np.mean(lengths < spherical_error_probable_m(root @ root.T)) == pytest.approx(0.5, abs=0.005)
