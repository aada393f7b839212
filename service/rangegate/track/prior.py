"""What is believed of an orbit before a pass's first return."""

from dataclasses import dataclass, replace

from rangegate_kernel.arrays import Floats
from rangegate_kernel.dynamics.arc import Arc

EARLIEST_S = -10.0
"""A track takes returns, and predicts, from here on. It is the epoch of the default filter's state."""
LEAD_IN_S = 120.0
"""How long before a track's start its arc begins, where the source reaches back so far."""


@dataclass(frozen=True, eq=False)
class Prior:
    """A prior resolved to plain numbers, so that a stored track replays the same under any later force model."""

    source: str
    """For the operator, as in "refit of 4 element sets"."""
    arc: Arc
    """The centre of mass, from a little before the track's start to the end of what it can predict."""
    covariance_rac: Floats
    """6×6 at second 0: position (m) and inertial velocity (m/s), on the radial, along-track and across-track axes."""
    process_noise_m2_s3: float
    """The white acceleration that stands for whatever the arc's force model lacks within a pass."""
    range_bias_sigma_m: float = 0.05
    """How far this station's ranges may be off as a whole."""
    notes: tuple[str, ...] = ()
    """What the operator should know: a manoeuvre, a stale set, a pass left out."""
    fallback: "Prior | None" = None
    """A plainer prior, for when this one proves wrong."""
    of_reflector: bool = False
    """Whether the arc follows the reflector instead, as some CPFs do."""
    return_sigma_m: float = 0.0
    """How widely one return scattered in this station's earlier passes, where they tell."""

    def noting(self, *notes: str | None) -> "Prior":
        return replace(self, notes=(*self.notes, *filter(None, notes)))

    @property
    def end_s(self) -> float:
        return self.arc.first_s + self.arc.step_s * (len(self.arc.position_itrf_m) - 1)
