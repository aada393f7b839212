"""Once a pass or the element sets have shown a manoeuvre, the next gate allows for it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pytest

from priors.ranged import GRAZ, GREENBELT, NETWORK, SPHERE, STATIONS, before, first_shot, last_pass, prior_for
from rangegate.astro.dynamics import propagate
from rangegate.simulation.element_sets import fitted_set
from rangegate.simulation.network import EPOCH, Network
from rangegate_kernel.constants import DAY_S

ACTIVE = SPHERE.model_copy(update={"centre_of_mass_m": 0.0})
BURN_S = 2.1 * DAY_S


@dataclass(frozen=True, eq=False)
class Manoeuvred(Network):
    """The usual network's orbit with a burn along the track, of which its element sets know nothing."""

    burn_m_s: float = 0.0
    sets = NETWORK.sets

    @cached_property
    def later_orbit(self):
        truth = NETWORK.truth
        velocity_m_s = truth.states(BURN_S)[0, 3:]
        kick = np.append(np.zeros(3), self.burn_m_s * velocity_m_s / np.linalg.norm(velocity_m_s))
        change = np.pad(np.linalg.solve(truth.partials(BURN_S)[0, :, :6], kick), (0, 8))
        return propagate(truth.orbit.plus(change), -1.6 * DAY_S, 6.8 * DAY_S, truth.step_s)

    @cached_property
    def truth(self):
        later = self.later_orbit
        t_s = later.first_s + later.step_s * np.arange(len(later.table))
        earlier = NETWORK.truth.table[round((later.first_s - NETWORK.truth.first_s) / later.step_s) :][: len(t_s)]
        return replace(later, table=np.where(t_s[:, None] > BURN_S, later.table, earlier))


@cache
def burnt(burn_m_s):
    return Manoeuvred(ACTIVE, STATIONS, days=3, burn_m_s=burn_m_s)


def since_the_burn(network, hours):
    return [one for one in network.passes if one.start > EPOCH.plus(BURN_S + 3600.0 * hours)]


def prior_and_shot(coming, passes, network, sets=None):
    prior = prior_for(coming, passes, sets, network)
    return prior, first_shot(coming, prior, network)


@pytest.mark.parametrize("burn_m_s", [pytest.param(0.002, marks=pytest.mark.slow), -0.03])
def test_a_pass_at_another_station_widens_the_gate_hours_later(burn_m_s):
    network = burnt(burn_m_s)
    showing = since_the_burn(network, 2)[0]
    coming = next(one for one in since_the_burn(network, 8) if one.station is not showing.station)
    older = [one for one in network.passes if one.start < EPOCH.plus(BURN_S - 900.0)]
    assert not prior_and_shot(coming, older, network)[1].in_gate
    prior, shot = prior_and_shot(coming, [*older, showing], network)
    assert prior.notes[-1].startswith(f"the gate allows for a manoeuvre: {showing.remembered(ACTIVE).label}")
    assert shot.error_ns < shot.half_width_ns < 30 * shot.error_ns


@pytest.mark.slow
@pytest.mark.parametrize("burn_m_s", [0.002, -0.03])
def test_only_the_first_pass_after_a_burn_is_missed_and_the_gate_closes_again(burn_m_s):
    network = burnt(burn_m_s)
    later = since_the_burn(network, 0)
    shown = [one for one in later if one.start > later[0].start.plus(900.0)]
    shots = [prior_and_shot(one, before(one, None, network), network)[1] for one in shown]
    assert all(shot.in_gate for shot in shots)
    assert shots[-1].half_width_ns < 1500


@pytest.mark.parametrize(("days", "widest_ns"), [((2.7,), 1e5), ((2.5, 2.7), 5e3)], ids=["one set", "two sets"])
def test_passes_from_before_a_manoeuvre_do_not_outvote_the_sets_that_show_it(days, widest_ns):
    network = burnt(-0.03)
    sets = [one for one in NETWORK.sets if one.epoch < EPOCH.plus(BURN_S)]
    sets += [fitted_set(network.later_orbit, ACTIVE, day * DAY_S, np.zeros(6)) for day in days]
    older = [one for one in network.passes if one.start < EPOCH.plus(BURN_S - 900.0)]
    prior, shot = prior_and_shot(network.passes[-1], older, network, sets)
    assert "the element sets show a manoeuvre" in prior.notes[-1]
    assert shot.off_m < 1000 and shot.error_ns < shot.half_width_ns < widest_ns


def test_a_station_whose_clock_is_always_off_shows_no_manoeuvre():
    network = burnt(-0.03)
    passes = [one for one in network.passes if one.start < EPOCH.plus(BURN_S - 900.0)]
    passes = passes[: 1 + max(k for k, one in enumerate(passes) if one.station is GREENBELT)]
    passes = [one._replace(t_s=one.t_s + 0.03) if one.station is GREENBELT else one for one in passes]
    notes = prior_for(last_pass(GRAZ, network), passes, network=network).notes
    assert "at Greenbelt do not fit" in notes[0] and not any("allows for" in note for note in notes), notes
