"""From a prior's file and the passes that are remembered, to what a track believes at its start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rangegate.formats import eop
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import PriorSource
from rangegate.timescales import Instant
from rangegate.tracking.carry_over import carry_over
from rangegate.tracking.memory import MEMORY_S, RememberedPass
from rangegate.tracking.orbits.cache import OrbitCache
from rangegate.tracking.orbits.dynamics import PAPER_FORCES, ForceModel
from rangegate.tracking.orbits.element_sets import sgp4_prior
from rangegate.tracking.orbits.tables import cpf_prior
from rangegate.tracking.prior import Prior
from rangegate.tracking.setup import Preset
from rangegate_stations.schema import Station, Target

__all__ = ["MEMORY_S", "PAPER_FORCES", "OrbitCache", "PriorOptions", "resolve_prior"]


@dataclass(frozen=True)
class PriorOptions:
    forces: ForceModel = ForceModel()
    refit: bool = True
    """Without it, and with no remembered pass, the newest element set is taken as it is."""


def resolve_prior(
    source: PriorSource,
    target: Target,
    start: Instant,
    span_s: float,
    *,
    remembered: Sequence[RememberedPass] = (),
    station: Station | None = None,
    preset: Preset = Preset.DEFAULT,
    options: PriorOptions = PriorOptions(),
    cache: OrbitCache | None = None,
) -> Prior:
    """The best orbit from `start` to `span_s` later. Only element sets and passes from before `start` are used."""
    if isinstance(source, Cpf):
        plain = cpf_prior(source, start, span_s)
    else:
        plain = sgp4_prior(source.before(target, start)[-1], start, span_s)
    if warning := eop.installed().warning(start):
        plain = replace(plain, notes=(*plain.notes, warning))
    if preset is Preset.SORKA_1980:
        for one in sorted(remembered, key=lambda one: one.end, reverse=True):
            if one.end < start and (final := one.final_state()):
                return carry_over(final, one.start, start, plain)
    return plain
