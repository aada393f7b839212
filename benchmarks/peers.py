"""One propagation and one update in three other libraries' Kalman filters, on the returns of a simulated pass.

Each is given the least work that it can do: two-body motion, its cheapest integrator, and no troposphere or gating.
Each function returns the CPU seconds for one return, and its filter's last residual in metres, which shows that it
was tracking.
"""

import time
from typing import NamedTuple

import numpy as np

from rangegate_kernel.constants import EARTH_GM_M3_S2

RANGE_SIGMA_M = 0.05
COVARIANCE = np.diag([1e4] * 3 + [1e-2] * 3)


class Pass(NamedTuple):
    """In a frame that does not rotate, with a row for each return."""

    t_s: np.ndarray
    states: np.ndarray
    site_m: np.ndarray
    range_m: np.ndarray


def brahe_update(ranged):
    """Its compiled models have no plain range, and one written in Python would slow it: so it measures positions."""
    import brahe

    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch(2025, 4, 1, 0, 0, 0.0)
    observations = [
        brahe.Observation(epoch + float(t_s), state[:3].copy(), model_index=0)
        for t_s, state in zip(ranged.t_s[1:], ranged.states[1:], strict=True)
    ]
    forces = brahe.ForceModelConfig.two_body()
    forces.frame_transform = brahe.FrameTransformationModel.EARTH_ROTATION_ONLY  # nutation would cost tenfold
    kalman = brahe.ExtendedKalmanFilter(
        epoch + float(ranged.t_s[0]),
        ranged.states[0],
        COVARIANCE,
        propagation_config=brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RK4),
        force_config=forces,
        measurement_models=[brahe.InertialPositionMeasurementModel(RANGE_SIGMA_M)],
        config=brahe.EKFConfig(store_records=False),
    )
    began_s = time.thread_time()
    kalman.process_observations(observations)
    cost_s = (time.thread_time() - began_s) / len(observations)
    return cost_s, float(np.linalg.norm(kalman.current_state()[:3] - ranged.states[-1, :3]))


def filterpy_update(ranged):
    from filterpy.kalman import ExtendedKalmanFilter

    class Orbit(ExtendedKalmanFilter):
        def predict_x(self, step_s):
            position, velocity = self.x[:3], self.x[3:]
            fall = position * (-EARTH_GM_M3_S2 * step_s / (position @ position) ** 1.5)
            self.x = np.concatenate([position + (velocity + 0.5 * fall) * step_s, velocity + fall])

    def slopes(state, site_m):
        line_m = state[:3] - site_m
        return np.concatenate([line_m / np.sqrt(line_m @ line_m), (0.0, 0.0, 0.0)])[None]

    def predicted(state, site_m):
        return np.linalg.norm(state[:3] - site_m, keepdims=True)

    kalman = Orbit(6, 1)
    kalman.x, kalman.P, kalman.Q, kalman.R = (
        ranged.states[0],
        COVARIANCE,
        1e-9 * np.eye(6),
        RANGE_SIGMA_M**2 * np.eye(1),
    )
    began_s = time.thread_time()
    for step_s, site_m, range_m in zip(np.diff(ranged.t_s), ranged.site_m[1:], ranged.range_m[1:], strict=True):
        kalman.F[0, 3] = kalman.F[1, 4] = kalman.F[2, 5] = step_s
        kalman.predict(step_s)
        kalman.update(np.array([range_m]), slopes, predicted, args=site_m, hx_args=site_m)
    return (time.thread_time() - began_s) / (len(ranged.t_s) - 1), abs(float(kalman.y[0]))


def orekit_update(ranged):
    """The whole list is handed to Java at once, and timed on its third run, when the JVM has compiled it."""
    import jpype
    import orekit_jpype

    if not jpype.isJVMStarted():
        orekit_jpype.initVM()

    from java.util import ArrayList
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.linear import MatrixUtils
    from org.orekit.estimation.measurements import ObservableSatellite, Position
    from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit, PositionAngleType
    from org.orekit.propagation.conversion import KeplerianPropagatorBuilder
    from org.orekit.time import AbsoluteDate
    from org.orekit.utils import PVCoordinates

    def date(t_s):
        return AbsoluteDate.ARBITRARY_EPOCH.shiftedBy(float(t_s))

    def diagonal(matrix):
        return MatrixUtils.createRealDiagonalMatrix(np.diag(matrix).tolist())

    satellite, measurements = ObservableSatellite(0), ArrayList()
    for t_s, state in zip(ranged.t_s[1:], ranged.states[1:].tolist(), strict=True):
        measurements.add(Position(date(t_s), Vector3D(*state[:3]), RANGE_SIGMA_M, 1.0, satellite))
    first = PVCoordinates(*(Vector3D(*part) for part in ranged.states[0].reshape(2, 3).tolist()))
    orbit = CartesianOrbit(first, FramesFactory.getGCRF(), date(ranged.t_s[0]), EARTH_GM_M3_S2)
    for _ in range(3):
        builder = KeplerianPropagatorBuilder(orbit, PositionAngleType.TRUE, 1.0)
        noise = ConstantProcessNoise(diagonal(COVARIANCE), diagonal(1e-9 * np.eye(6)))
        kalman = KalmanEstimatorBuilder().addPropagationConfiguration(builder, noise).build()
        began_s = time.thread_time()  # without the JVM's compiler and collector threads
        propagator = kalman.processMeasurements(measurements)[0]
        cost_s = (time.thread_time() - began_s) / measurements.size()
    position_m = np.array(propagator.getInitialState().getPosition().toArray())
    return cost_s, float(np.linalg.norm(position_m - ranged.states[-1, :3]))
