"""What the tracker asks of a Kalman filter. There are two: the linearised one, and the SORKA EKF."""

from typing import NamedTuple, Protocol

import numpy as np

from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.outputs import MountErrors, Prediction, Smoothed
from rangegate.track.prior import Prior
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.filtering.forecast import Batch, Forecast
from rangegate_kernel.measurements.troposphere import Air
from rangegate_kernel.vectors import extent


class View(NamedTuple):
    """An estimate as one observer sees it, with a row for each time. Directions are unit vectors: east, north, up."""

    transmit: Floats
    along: Floats
    """The sky axis of the target's inertial velocity. The other, across, is transmit × along."""
    receive: Floats
    covariance_root: Floats
    """n×3×k, H S: how k independent unit errors move the aim along and across (rad), and the range (m)."""

    @property
    def across(self) -> Floats:
        (x, y, z), (u, v, w) = self.transmit.T, self.along.T
        return np.array([y * w - z * v, z * u - x * w, x * v - y * u]).T


class Estimate(Protocol):
    """An orbit with its uncertainty. Reading it changes nothing, so threads may share a frozen one."""

    def fill(self, forecast: Forecast, until_s: float, observer: int) -> None:
        """Makes every row of a forecast that is due by `until_s` (see `is_due`), which may be infinite."""

    def residuals_m(self, t_s: Floats, tof_s: Floats, observer: int) -> Floats:
        """Measured less predicted ranges."""

    def view(self, t_s: Floats, observer: int, with_root: bool = True) -> View:
        """The covariance's root is most of the work, and may be left empty unless it is asked for."""


class Aiding(Protocol):
    """What a filter may take besides ranges from stations that stand still."""

    def observe(self, item: Angles | RangeRates) -> bool:
        """Uses measurements of one moment, unless one fails the innovation test. Says whether it did."""

    def observe_beam(self, t_s: float, axes_enu: Floats, variances_rad2: Floats, observer: int) -> bool:
        """Likewise, that the beam hits the target when it is told a direction at right angles to each axis."""

    def widen_pointing_error(self, miss_rad: float, observer: int) -> None:
        """Takes the mount to be worse than was assumed: bad enough to put the target this far from the aim."""

    def beam_errors(self, observer: int) -> MountErrors | None:
        """How far the beam had to be told to go from the orbit that the other measurements give, if that was seen."""

    def take_hint(self, t_s: Floats, tof_s: Floats, sigma_m: float, observer: int) -> None:
        """Uses a range that the operator vouches for, however far it lies from the prediction."""

    def move(self, site: Site, observer: int) -> None:
        """Takes a longer path for a moving observer."""


class Estimator(Protocol):
    """A filter, made from a `TrackSetup`."""

    monitors: Records
    """A divergence `MONITOR` for each observer."""

    @property
    def prior(self) -> Prior:
        """The one that it rests on now: the setup's, or that one's fallback."""

    @property
    def aiding(self) -> Aiding | None: ...

    @property
    def estimate(self) -> Estimate:
        """The estimate as it stands, for use at once."""

    def frozen(self) -> Estimate:
        """A copy that later returns leave alone."""

    def absorb(self, batch: Batch, forecast: Forecast, observer: int) -> tuple[int, bool]:
        """Tests each return in turn and uses those that pass, making the forecast's rows as they fall due.

        It stops after a return that trips a divergence monitor. It returns how many it took, and whether one did.
        The monitors see accepted returns, and refused ones that are marked as data.
        """

    def inflate_covariance(self, t_s: Floats, tof_s: Floats, observer: int, diverged: bool) -> str | None:
        """Loosens the estimate until it would accept these true returns, and says in words what that took.

        The returns themselves are not used. After a divergence there may be none, and something must give way.
        """

    def retract(self, after_s: float, observer: int) -> None:
        """Takes back what an observer gave after a time."""

    def expect_noise(self, noise_per_m: float, observer: int) -> None:
        """Says how many false returns fall in a metre of range, for each echo."""

    def set_air(self, air: Air, observer: int) -> None: ...

    def return_sigma_m(self, observer: int) -> float:
        """The standard deviation of one return."""

    def smoothed(self) -> Smoothed: ...


def blank_forecast(t_s: Floats, lead_s: float = 0.0) -> Forecast:
    columns = np.empty((4, len(t_s)))
    columns.fill(np.nan)
    return Forecast(t_s, float(lead_s), np.zeros(1, np.int64), columns[0], columns[1], columns[2], columns[3])


def prediction_of(forecast: Forecast) -> Prediction:
    return Prediction(forecast.tof_s, forecast.half_width_ns, forecast.azimuth_deg, forecast.elevation_deg)


def predict(estimate: Estimate, t_s: Floats, observer: int) -> Prediction:
    """For times in any order."""
    order = np.argsort(t_s, kind="stable") if len(t_s) > 1 and not extent(t_s)[2] else None
    forecast = blank_forecast(t_s if order is None else t_s[order])
    estimate.fill(forecast, np.inf, observer)
    prediction = prediction_of(forecast)
    return prediction if order is None else Prediction(*(column[np.argsort(order)] for column in prediction))
