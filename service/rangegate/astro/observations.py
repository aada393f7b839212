"""Positions and laser ranges, as blocks for a batch fit. Times are seconds since the orbit's epoch."""

from dataclasses import dataclass

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, Trajectory
from rangegate.astro.frames import times
from rangegate.astro.geodesy import Position
from rangegate.astro.least_squares import BiasTerm, Rows
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.measurements.ground_station import ranging_viewpoints
from rangegate_kernel.measurements.measurement_rows import predict
from rangegate_kernel.measurements.troposphere import Air


@dataclass(frozen=True, eq=False)
class Positions:
    t_s: Floats
    position_gcrs_m: Floats
    sigma_m: float

    def linearise(self, trajectory: Trajectory) -> Rows:
        residuals_m = (self.position_gcrs_m - trajectory.states(self.t_s)[:, :3]).ravel()
        partials = trajectory.partials(self.t_s)[:, :3].reshape(-1, PARAMETERS)
        return Rows(residuals_m, partials, np.full(len(residuals_m), self.sigma_m))


@dataclass(frozen=True, eq=False)
class Ranges:
    """Two-way times of flight by firing time, from a site that moves with the solid tide. Residuals are in metres."""

    t_s: Floats
    tof_s: Floats
    site_itrf_m: Position
    air: Air
    centre_of_mass_m: float
    sigma_m: float
    range_bias: tuple[str, float] | None = None
    """The name and σ (m) of an amount by which the ranges are too long."""
    time_bias: tuple[str, float] | None = None
    """The name and σ (s) of an amount by which the station's clock is ahead."""

    def linearise(self, trajectory: Trajectory) -> Rows:
        """With ρ the modelled range, û the transmit direction, and w the target's velocity less the site's:

        residual = c · tof / 2 − (ρ − centre of mass),   H = ûᵀ ∂r/∂(orbit's values)
        ∂ρ/∂(range bias) = 1,   ∂ρ/∂(time bias) = −û·w
        """
        t_s, site_itrf_m = times(self.t_s), np.array(self.site_itrf_m, float)
        views, states = ranging_viewpoints(trajectory.frame.almanac, site_itrf_m, self.air, t_s), trajectory.states(t_s)
        range_m, gradients = predict(views, states)
        lines = gradients[:, :3]
        rate_m_s = np.vecdot(lines, states[:, 3:] - views.motion[:, 1])
        biases = []
        if self.range_bias:
            biases.append(BiasTerm(*self.range_bias, np.ones(len(t_s))))
        if self.time_bias:
            biases.append(BiasTerm(*self.time_bias, -rate_m_s))
        return Rows(
            0.5 * LIGHT_M_S * self.tof_s - (range_m - self.centre_of_mass_m),
            np.einsum("ki,kij->kj", lines, trajectory.partials(t_s)[:, :3]),
            np.full(len(t_s), self.sigma_m),
            tuple(biases),
        )
