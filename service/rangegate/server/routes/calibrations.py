"""The system delay: measuring it, and its history."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query

from rangegate.errors import InputError
from rangegate.server import calibrations
from rangegate.server.calibrations import Calibrated, CalibrationRequest, DelayHistories, DelayHistory
from rangegate.server.refusals import as_refusal
from rangegate.server.service import Service, now
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate_stations.schema import Station


def calibrations_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/v1/calibrations", tags=["calibrations"])
    catalogue, directory = service.store.catalogue, service.settings.stations

    def measure(request: CalibrationRequest) -> tuple[Station, Calibration]:
        start, asked = _instant(request.start, "start"), request.station
        try:
            station = asked if isinstance(asked, Station) else directory.find(asked, (start or now()).mjd).station
        except InputError as error:
            raise as_refusal(error, "station") from None
        return station, request.measure(station, start, now(), catalogue)

    @router.post("")
    async def calibrate(request: CalibrationRequest) -> Calibrated:
        """Finds the system delay from ranges to a ground target, stores it, and gives it to the station's tracks."""
        station, found = await asyncio.to_thread(measure, request)
        reply = await asyncio.to_thread(calibrations.keep, catalogue, station, found)
        await calibrations.use_new(service.driven(), station, found)
        return reply

    @router.get("")
    def list_calibrations(
        station: Annotated[str | None, Query(max_length=100, description="A name or a pad number.")] = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
        at: Annotated[str | None, Query(max_length=64, description="ISO 8601: judge their age as of then.")] = None,
    ) -> DelayHistories:
        """The latest calibrations of each station that has any, and of the service's own if it has a ground target."""
        when = _instant(at, "at") or now()
        known, own = catalogue.calibrated_stations(), directory.own
        if own and own.ground_target and not catalogue.calibration_at(own, when):
            known.append((own.pad, own.name))
        histories = (
            DelayHistory.of(name, pad, catalogue.calibrations(pad, name, limit + 1), limit, when)
            for pad, name in known
            if station is None or station.casefold() in (str(pad or name), name.casefold())
        )
        return DelayHistories(stations=list(histories))

    return router


def _instant(text: str | None, field: str) -> Instant | None:
    try:
        return None if text is None else Instant.from_iso(text)
    except InputError as error:
        raise as_refusal(error, field) from None
