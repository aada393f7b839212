"""A CPF as a prior, and as the source of a reference orbit.

A CPF states no accuracy. The σ and the process noise here are judgements, which trade a first gate's width against the
chance that it misses.
"""

import math
from dataclasses import replace

import numpy as np

from rangegate.astro.dynamics import ForceModel, Orbit, OrbitError, perigee, table_step_s
from rangegate.astro.frames import EarthFrame, rotated
from rangegate.astro.observations import Positions
from rangegate.astro.uncertainty import OrbitSigmas, shaped_covariance_rac
from rangegate.formats.cpf import Cpf
from rangegate.priors.reference import Reference, Segment, fit_reference
from rangegate.timescales import Instant
from rangegate.track.prior import LEAD_IN_S, Prior
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, EARTH_RADIUS_M
from rangegate_kernel.dynamics.arc import POINTS, Arc, states_in_pass_frame, states_itrf
from rangegate_stations.schema import Target

_STEP_S = 30.0
_MOST_SAMPLES = 100
_WORST_RMS_M = 100.0
"""A table that is further than this from any free orbit is not taken for one."""


def _cpf_sigmas(cpf: Cpf, state: Floats, when: Instant) -> OrbitSigmas:
    """Drag spoils a low orbit's prediction, the more so the further it reaches from the table's start.

    With the perigee's height h and the days d since then, drag's part along the track is
        100 m · exp((500 km − h) / 90 km) · (½ + d)²
    """
    height_m, days = perigee(state)[0] - EARTH_RADIUS_M, max(when.seconds_since(cpf.start) / DAY_S, 0.0)
    drag_m = 100.0 * math.exp((500e3 - height_m) / 90e3) * (0.5 + days) ** 2
    along_m = math.hypot(60.0, drag_m)
    return OrbitSigmas(math.hypot(3.0, 0.005 * drag_m), along_m, 5.0, math.hypot(0.5, 0.01 * drag_m))


def cpf_prior(cpf: Cpf, start: Instant, span_s: float) -> Prior:
    """The table as it is, as far as it goes. A start outside it is an error."""
    cpf.positions_itrf_m(start, np.zeros(1))
    first_s, last_s = cpf.span_s(start)
    first_s, last_s = max(first_s, -LEAD_IN_S), min(last_s, max(span_s, LEAD_IN_S))
    t_s = np.linspace(first_s, last_s, max(math.ceil((last_s - first_s) / _STEP_S) + 1, POINTS))
    arc = Arc(first_s, float(t_s[1] - t_s[0]), cpf.positions_itrf_m(start, t_s))
    state = states_in_pass_frame(arc, np.zeros(1))[0]
    # Interpolation misses the gravity field's waves that are shorter than the table's step.
    coarseness = max(cpf.step_s * perigee(state)[1] / 0.2, 0.3)
    noise_m2_s3 = 1e-8 * coarseness**4 * (1.13 * EARTH_RADIUS_M / perigee(state)[0]) ** 12 + 1e-11
    covariance_rac = shaped_covariance_rac(state, _cpf_sigmas(cpf, state, start))
    return Prior("CPF", arc, covariance_rac, noise_m2_s3, of_reflector=cpf.centre_of_mass_applied)


def follow_cpf(cpf: Cpf, target: Target, forces: ForceModel, epoch: Instant, last_s: float) -> Reference:
    """The orbit through the table's rows within half a day of `epoch`, which lies in the table."""
    t_s = cpf.t_s + cpf.start.seconds_since(epoch)
    rows = np.argsort(np.abs(t_s))[: max(np.count_nonzero(np.abs(t_s) <= 0.5 * DAY_S), POINTS)]
    rows = np.sort(rows)[:: math.ceil(len(rows) / _MOST_SAMPLES)]
    frame = EarthFrame(epoch, t_s[rows[0]], t_s[rows[-1]])
    state = frame.states_to_gcrs(0.0, states_itrf(cpf_prior(cpf, epoch, 0.0).arc, np.zeros(1)))[0]
    positions = Positions(t_s[rows], rotated(frame.to_gcrs(t_s[rows]), cpf.position_itrf_m[rows]), 3.0)
    segment = Segment(positions, 0.0, _cpf_sigmas(cpf, state, epoch), OrbitSigmas(0.0, 0.0, 0.0, 0.0))
    reference = fit_reference(Orbit.of(epoch, state, forces), target, [segment], None, last_s)
    if reference.rms_m > _WORST_RMS_M:
        raise OrbitError(f"the CPF is {reference.rms_m:,.0f} m from any free orbit, so it may hold a manoeuvre")
    segment = replace(segment, own=OrbitSigmas(*np.hypot(segment.own, _roughness(reference))))
    return reference._replace(segments=(segment.evidence(reference.trajectory),))


def _roughness(reference: Reference) -> OrbitSigmas:
    """A table that strays from every free orbit, as one with a wrong pole does, strays as far from the true one."""
    return OrbitSigmas(reference.rms_m, 2.0 * reference.rms_m, 2.0 * reference.rms_m, 0.0)


def roughened(prior: Prior, reference: Reference) -> Prior:
    """A CPF's prior, with its covariance inflated by the table's own inconsistency."""
    state = states_in_pass_frame(prior.arc, np.zeros(1))[0]
    return replace(prior, covariance_rac=prior.covariance_rac + shaped_covariance_rac(state, _roughness(reference)))


def extended(prior: Prior, reference: Reference, start: Instant, span_s: float) -> Prior:
    """Continues an arc that stops short, along the reference. Their difference at the join fades over some minutes.

    At τ past the join, with the arc's step h:
        r = reference + (Δr + τ Δv) exp(−(τ / 20h)²)
    """
    trajectory, arc = reference.trajectory, prior.arc
    step_s = min(table_step_s(trajectory.orbit.values), _STEP_S)
    t_s = arc.first_s + step_s * np.arange(max(math.ceil((span_s - arc.first_s) / step_s) + 1, POINTS))
    beyond_s = np.maximum(t_s - prior.end_s, 0.0)[:, None]
    along = trajectory.arc(start, arc.first_s, t_s[-1])
    within_s = np.minimum(t_s, prior.end_s)
    apart = states_itrf(arc, within_s) - states_itrf(along, within_s)
    fading = (apart[:, :3] + beyond_s * apart[:, 3:]) * np.exp(-((beyond_s / (20.0 * step_s)) ** 2))
    note = (
        f"the CPF ends at {start.plus(prior.end_s).iso(0)}; beyond that its orbit is extended numerically: "
        "load a newer one"
    )
    position_m = states_itrf(along, t_s)[:, :3] + fading
    return replace(prior, arc=Arc(arc.first_s, step_s, position_m), notes=(*prior.notes, note))
