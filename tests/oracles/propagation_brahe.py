"""Prints where brahe puts a low satellite after a day, under each force in turn, for tests/orbits/test_dynamics.py.

python tests/oracles/propagation_brahe.py
"""

import brahe as bh
import numpy as np
from astropy_iers_data import IERS_A_FILE

EPOCH = (2024, 3, 10, 6, 0, 0.0, 0.0)
STATE = np.array([5_100e3, 3_300e3, 3_500e3, -4_800.0, 1_500.0, 5_650.0])
DRAG_M2_KG, RADIATION_M2_KG = 0.02, 0.03


def position_after_a_day(degree, **forces):
    value, epoch = bh.ParameterSource.value, bh.Epoch.from_datetime(*EPOCH, bh.TimeSystem.UTC)
    gravity = bh.GravityConfiguration(degree=degree, order=degree)
    model = bh.ForceModelConfig(gravity=gravity, mass=value(1.0))
    for name, force in forces.items():
        setattr(model, name, force)
    settings = bh.NumericalPropagationConfig.high_precision().with_max_step(20.0)
    propagator = bh.NumericalOrbitPropagator(epoch, STATE, settings, model, None)
    propagator.propagate_to(epoch + 86_400.0)
    return np.array(propagator.current_state()[:3])


def main():
    bh.set_global_eop_provider_from_file_provider(bh.FileEOPProvider.from_standard_file(IERS_A_FILE, True, "Hold"))
    value, analytic = bh.ParameterSource.value, bh.EphemerisSource.LowPrecision
    forces = {
        "third_body": [bh.ThirdBodyConfiguration(body, analytic) for body in (bh.ThirdBody.SUN, bh.ThirdBody.MOON)],
        "tides": bh.TidesConfiguration(permanent=bh.PermanentTideConfig.AUTO, solid=bh.SolidTideConfig()),
        "drag": bh.DragConfiguration(bh.AtmosphericModel.HARRIS_PRIESTER, value(DRAG_M2_KG), value(1.0)),
        "srp": bh.SolarRadiationPressureConfiguration(value(RADIATION_M2_KG), value(1.0), bh.EclipseModel.CONICAL),
    }
    end_m = position_after_a_day(70)
    print("70x70, GCRS", end_m.round(3).tolist())
    end = bh.Epoch.from_datetime(*EPOCH, bh.TimeSystem.UTC) + 86_400.0
    print("70x70, ITRF", bh.position_gcrf_to_itrf(end, end_m).round(3).tolist())
    bare_m = position_after_a_day(4)
    even_air = bh.DragConfiguration(bh.AtmosphericModel.exponential(1e12, 1e-13, 600e3), value(DRAG_M2_KG), value(1.0))
    for name, force in (*forces.items(), ("drag", even_air)):
        print(name, (position_after_a_day(4, **{name: force}) - bare_m).round(3).tolist(), flush=True)


if __name__ == "__main__":
    main()
