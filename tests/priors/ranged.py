"""Three days of simulated passes over four stations, and priors scored against their truth."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rangegate.astro.frames import rotated
from rangegate.formats.cpf import read_cpf
from rangegate.formats.cpf_writer import write_cpf
from rangegate.formats.elements import ElementSets
from rangegate.priors.sources import OrbitCache, resolve_prior
from rangegate.simulation.network import EPOCH, Network
from rangegate.track.setup import TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_stations.profiles import resolve_profile
from rangegate_stations.schema import Target

SPHERE = Target(name="simsat", norad=99_901, cospar="2025-999A", centre_of_mass_m=0.08, area_to_mass_m2_kg=1e-3)
STATIONS = GRAZ, GREENBELT, YARRAGADEE, HERSTMONCEUX = [
    resolve_profile(name) for name in ("graz", "greenbelt", "yarragadee", "herstmonceux")
]
NETWORK = Network(SPHERE, STATIONS, days=3)
SPAN_S = 900.0

_orbits = OrbitCache(size=30)


def last_pass(station=GRAZ, network=NETWORK):
    return [one for one in network.passes if one.station is station][-1]


def before(coming, station=None, network=NETWORK):
    return [one for one in network.passes if one.start.plus(SPAN_S) < coming.start and station in (None, one.station)]


def prior_for(coming, passes=(), source=None, network=NETWORK, **options):
    source = ElementSets(tuple(source or network.sets)) if isinstance(source, list | None) else source
    remembered = [one.remembered(network.target) for one in passes]
    return resolve_prior(
        source,
        network.target,
        coming.start,
        SPAN_S,
        remembered=remembered,
        station=coming.station,
        cache=_orbits,
        **options,
    )


def tracker_for(coming, prior, network=NETWORK):
    return Tracker(TrackSetup(coming.start, network.target, prior, (coming.observer,), steering=False))


class FirstShot(NamedTuple):
    error_ns: float
    half_width_ns: float
    off_m: float
    """How far the prior is from the true orbit."""

    @property
    def in_gate(self):
        return self.error_ns < self.half_width_ns


def first_shot(coming, prior, network=NETWORK):
    predicted = tracker_for(coming, prior, network).predict(coming.t_s[:1])
    true_m = true_itrf_m(np.array([coming.start.seconds_since(EPOCH)]), network)
    off_m = np.linalg.norm(states_itrf(prior.arc, np.zeros(1))[:, :3] - true_m)
    return FirstShot(1e9 * abs(predicted.tof_s[0] - coming.tof_s[0]), predicted.half_width_ns[0], off_m)


def true_itrf_m(t_s, network=NETWORK):
    return rotated(network.truth.frame.to_itrf(t_s), network.truth.states(t_s)[:, :3])


@cache
def cpf(last_day=4.0, late_s=0.005, jump_s=0.0, pole_m=0.0):
    """The true orbit, but some milliseconds late; and by `jump_s` more from half an hour before the last pass.

    Its pole may be wrong by `pole_m`.
    """
    t_s = np.arange(DAY_S, last_day * DAY_S, 120.0)
    true_s = t_s - late_s - jump_s * (t_s > last_pass().start.seconds_since(EPOCH) - 1800.0)
    position_m = rotated(NETWORK.truth.frame.to_itrf(t_s), NETWORK.truth.states(true_s)[:, :3])
    position_m += np.cross([pole_m / EARTH_RADIUS_M, 0.0, 0.0], position_m)
    return read_cpf(write_cpf(SPHERE, EPOCH, t_s, position_m, produced=EPOCH), "cpf")
