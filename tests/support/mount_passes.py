"""Made-up measurements of a mount, and a data directory that holds them."""

import numpy as np

from rangegate.pointing.learning import MountPass
from rangegate.pointing.model import on_sky_arcsec
from rangegate.storage.catalogue import Catalogue, ClosedTrack
from rangegate.track.outputs import MountErrors

MODEL = {"IA": 25.0, "IE": -14.0, "CA": 9.0, "NPAE": -12.0, "AN": 8.0, "AW": -10.0, "TF": 15.0}
KNOCKED = MODEL | {"IA": 55.0, "IE": 6.0}


def passes_of(model, count, seed=1):
    """Each place is measured to 1″, and the whole pass shares another 1″."""
    rng, made = np.random.default_rng(seed), []
    for _ in range(count):
        azimuth_deg = (rng.uniform(0, 360) + np.linspace(0, 90, 4)) % 360
        elevation_deg = 20 + rng.uniform(10, 55) * np.sin(np.linspace(0.1, 2.5, 4))
        errors = on_sky_arcsec(model, azimuth_deg, elevation_deg) + rng.normal(size=(4, 2)) + rng.normal(size=2)
        made.append(MountErrors(azimuth_deg, elevation_deg, errors, np.eye(8) + np.kron(np.ones((4, 4)), np.eye(2))))
    return made


def store(data_dir, station, passes, last):
    """An hour apart, up to `last`. Their track is gone, as after retention."""
    ends = [last.plus(-3600.0 * age) for age in reversed(range(len(passes)))]
    made = [MountPass(end.iso(0), "made up", station, end, one) for end, one in zip(ends, passes, strict=True)]
    Catalogue(data_dir).add_track("gone", ClosedTrack(0.0, "[]", True), [], made)
    Catalogue(data_dir).remove_track("gone")
