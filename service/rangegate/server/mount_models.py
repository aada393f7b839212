"""What a closing track teaches of its stations' mounts, and the learnt models as the service describes them."""

import logging
from typing import Self

import numpy as np

from rangegate.pointing.learning import MountHistory, MountPass, Use, residuals_arcsec
from rangegate.server.live import LiveTrack
from rangegate.server.replies import Reply, TrackState
from rangegate.storage.catalogue import Catalogue, StorageError
from rangegate.tracking.tracker import Tracker

log = logging.getLogger(__name__)


class MeasuredPass(Reply):
    """The lists have a row for each place on the sky. Errors are towards rising azimuth, and up."""

    track: str
    target: str
    end: str
    use: Use
    azimuth_deg: list[float]
    elevation_deg: list[float]
    error_arcsec: list[tuple[float, float]]
    """What the mount needed in all, with no model."""
    residual_arcsec: list[tuple[float, float]]
    """What the learnt model leaves of that."""
    sigma_arcsec: list[tuple[float, float]]
    """Of the measurement."""


class MountModel(Reply):
    """The whole model, which takes the place of the profile's."""

    station: str
    pad: int
    terms_arcsec: dict[str, float]
    sigmas_arcsec: dict[str, float]
    pointing_error_arcsec: float
    """What it is expected to leave, over the sky (1σ on each axis)."""
    warning: str | None
    """Of a recent knock, or of a last pass that did not fit."""
    passes: list[MeasuredPass]
    """Oldest first."""

    @classmethod
    def of(cls, history: MountHistory) -> Self:
        passes = [
            MeasuredPass(
                track=one.track,
                target=one.target,
                end=one.end.iso(0),
                use=use,
                azimuth_deg=one.errors.azimuth_deg.tolist(),
                elevation_deg=one.errors.elevation_deg.tolist(),
                error_arcsec=one.errors.error_arcsec.tolist(),
                residual_arcsec=residuals_arcsec(history.model, one.errors).tolist(),
                sigma_arcsec=np.sqrt(one.errors.covariance_arcsec2.diagonal()).reshape(-1, 2).tolist(),
            )
            for one, use in zip(history.passes, history.uses, strict=True)
        ]
        return cls(
            station=history.station.name,
            pad=history.station.pad,
            terms_arcsec=history.model.terms_arcsec,
            sigmas_arcsec=history.sigmas_arcsec,
            pointing_error_arcsec=history.pointing_error_arcsec,
            warning=history.warning,
            passes=passes,
        )


class MountModels(Reply):
    models: list[MountModel]


def measure_mounts(
    track: LiveTrack, tracker: Tracker, summary: list[TrackState], catalogue: Catalogue
) -> list[MountPass]:
    """A pass for each observer that followed a closed track's beam. Its summary is told what came of that."""
    measured, setup = [], track.setup
    for number, (observer, state) in enumerate(zip(setup.observers, summary, strict=True)):
        try:
            if not track.following[number].steered or (errors := tracker.mount_errors(number)) is None:
                continue
            end = setup.start.plus(track.following[number].last_s)
            measured.append(MountPass(track.id, setup.target.name, observer.station, end, errors))
            state.mount_measured = True
            history = MountHistory.of([*catalogue.mount_passes(observer.station, end), measured[-1]])
        except Exception as error:  # the track must close all the same
            fields = {"track": track.id, "cause": str(error)}
            log.error("the mount could not be assessed", extra=fields, exc_info=not isinstance(error, StorageError))
            continue
        if history.warning:
            log.warning(history.warning, extra={"track": track.id, "station": observer.station.name})
            state.notes += [history.warning] * (history.warning not in state.notes)
    return measured
