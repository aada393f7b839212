"""From a prior's file and the passes that are remembered, to what a track believes at its start."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from rangegate.astro.dynamics import PAPER_FORCES, ForceModel
from rangegate.errors import InputError
from rangegate.formats import eop
from rangegate.formats.cpf import Cpf
from rangegate.formats.elements import ElementSet
from rangegate.formats.fields import counted
from rangegate.formats.prior_file import PriorSource
from rangegate.priors.cache import OrbitCache
from rangegate.priors.carry_over import carry_over
from rangegate.priors.cpf import cpf_prior, extended, follow_cpf, roughened
from rangegate.priors.element_sets import STALE_S, sgp4_prior
from rangegate.priors.memory import MEMORY_S, RememberedPass
from rangegate.priors.recall import DisagreementError, Recall, SourceNews
from rangegate.priors.reference import Reference, reach_s
from rangegate.priors.refit import choose_sets, follow_set, refit
from rangegate.priors.screening import tolerances
from rangegate.timescales import Instant, leap_second_warning
from rangegate.track.prior import Prior
from rangegate.track.setup import Preset
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import Station, Target

__all__ = ["LIVE", "MEMORY_S", "PAPER_FORCES", "OrbitCache", "PriorOptions", "resolve_prior"]

_EPOCH_STEP_S = DAY_S / 4


@dataclass(frozen=True)
class PriorOptions:
    forces: ForceModel = field(default_factory=ForceModel)
    refit: bool = True
    """Without it, and with no remembered pass, the newest element set or the CPF is taken as it is."""
    ahead_s: float = 0.0
    """How long after the start an element set may be dated, where the target has no earlier one."""


LIVE = PriorOptions(ahead_s=3 * DAY_S)
"""For passes to come. A catalogue may date a set at its next node, and an operator at a launch or a manoeuvre."""
_USUAL_OPTIONS = PriorOptions()


class _Plain(NamedTuple):
    """The prior without memory, and a way to the orbit that memory would correct."""

    prior: Prior
    reference: Callable[[], Reference]
    news: SourceNews


@dataclass(frozen=True)
class _Request:
    target: Target
    start: Instant
    span_s: float
    forces: ForceModel
    cache: OrbitCache

    @property
    def round_epoch(self) -> Instant:
        """A moment shortly before the start, which neighbouring tracks share."""
        return Instant(self.start.tai_mjd, _EPOCH_STEP_S * math.floor(self.start.tai_s / _EPOCH_STEP_S))

    def reach_s(self, epoch: Instant) -> float:
        return reach_s(self.start.seconds_since(epoch) + self.span_s)

    def reference(self, make: Callable[..., Reference], source: object, epoch: Instant) -> Reference:
        arguments = (source, self.target, self.forces, epoch, self.reach_s(epoch))
        return self.cache.get((make, *arguments), lambda: make(*arguments))

    def recall(self, reference: Reference) -> Recall:
        return Recall(reference, self.target, self.start, self.span_s)


def _from_cpf(cpf: Cpf, request: _Request, refitting: bool) -> _Plain:
    prior = cpf_prior(cpf, request.start, request.span_s)
    reference = partial(request.reference, follow_cpf, cpf, max(request.round_epoch, cpf.start))
    if refitting:
        with suppress(InputError):  # a table that no free orbit follows may well be right: it can hold a manoeuvre
            prior = roughened(prior, reference())
    if prior.end_s < request.span_s:
        try:
            prior = extended(prior, request.reference(follow_cpf, cpf, cpf.end), request.start, request.span_s)
        except InputError as error:
            prior = prior.noting(f"the CPF ends at {cpf.end.iso(0)}, and cannot be extended: {error}")
    return _Plain(prior, reference, SourceNews(cpf.start))


def _from_sets(sets: Sequence[ElementSet], request: _Request, refitting: bool) -> _Plain:
    newest = sets[-1]
    prior = sgp4_prior(newest, request.start, request.span_s)
    chosen, notes, changed = choose_sets(sets)
    if newest.epoch >= request.start:
        prior = prior.noting(f"the first element set is dated ahead, at {newest.epoch.iso(0)}: following it as it is")
    elif refitting and request.start.seconds_since(newest.epoch) <= STALE_S:
        prior = prior.noting(*notes)
        try:
            if chosen:
                reference = request.reference(refit, chosen, newest.epoch)
                fitted = request.recall(reference).without_passes(f"refit of {counted(len(chosen), 'element set')}")
                fitted = replace(fitted, notes=notes, fallback=prior)
                return _Plain(fitted, lambda: reference, SourceNews(newest.epoch, changed))
        except InputError as error:
            prior = prior.noting(f"the element sets cannot be refitted ({error}): following the newest as it is")
            changed = newest.epoch if isinstance(error, DisagreementError) else changed
    followed = partial(request.reference, follow_set, newest, request.round_epoch)
    return _Plain(prior, followed, SourceNews(newest.epoch, changed))


def resolve_prior(
    source: PriorSource,
    target: Target,
    start: Instant,
    span_s: float,
    *,
    remembered: Sequence[RememberedPass] = (),
    station: Station | None = None,
    preset: Preset = Preset.DEFAULT,
    options: PriorOptions = _USUAL_OPTIONS,
    cache: OrbitCache | None = None,
) -> Prior:
    """The best orbit from `start` to `span_s` later, for `station` to range.

    `remembered` holds passes of this target. Unless `options` say otherwise, nothing from after `start` is used.
    """
    request = _Request(target, start, float(span_s), options.forces, cache or OrbitCache())
    refitting = options.refit and preset is Preset.DEFAULT
    if isinstance(source, Cpf):
        plain, reference, news = _from_cpf(source, request, refitting)
    else:
        plain, reference, news = _from_sets(source.before(target, start, options.ahead_s), request, refitting)
    plain = plain.noting(eop.installed().warning(start), leap_second_warning(start))
    plain = replace(plain, range_bias_sigma_m=max(plain.range_bias_sigma_m, tolerances(target).target_m))

    recent = (one for one in remembered if one.end < start and start.seconds_since(one.start) < MEMORY_S)
    passes = sorted(dict.fromkeys(recent), key=lambda one: (one.end, one.station))
    if preset is Preset.SORKA_1980:
        for one in reversed(passes):
            if final := one.final_state():
                return carry_over(final, one.start, start, plain)
    elif preset is not Preset.PRIOR and passes:
        try:
            return request.recall(reference()).with_passes(plain, news, passes, station)
        except InputError as error:
            return plain.noting(f"the earlier passes are not used: {error}")
    return plain
