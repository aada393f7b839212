"""The station's leave to fire: permits from outside systems, which lapse, and one inhibit, which holds until lifted."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from rangegate.server.driven import Driven
from rangegate.server.refusals import Refusal
from rangegate.server.replies import Reply
from rangegate.storage.catalogue import Catalogue, StorageError
from rangegate.storage.records import Clock
from rangegate.track.clearance import STATION_INHIBIT, permit
from rangegate.track.inputs import Grant
from rangegate_stations.schema import Station

log = logging.getLogger(__name__)


class PermitState(Reply):
    name: str
    left_s: float
    """By the wall clock; 0 if it has lapsed."""


class InhibitState(Reply):
    on: bool
    reason: str


class Permits(Reply):
    permits: list[PermitState]
    inhibit: InhibitState


class Safety:
    def __init__(
        self, catalogue: Catalogue, profiles: Iterable[Station], driven: Callable[[], list[Driven[Any]]]
    ) -> None:
        """`driven` lists the open runs, and the open tracks that belong to none."""
        self._catalogue, self._profiles, self._driven = catalogue, tuple(profiles), driven
        self._until: dict[str, float] = {}
        """By the monotonic clock, which no step of the wall clock can lengthen."""
        self._inhibit = catalogue.inhibit()
        self._switching = asyncio.Lock()

    @property
    def inhibited(self) -> bool:
        return self._inhibit is not None

    def state(self) -> Permits:
        permits = [PermitState(name=name, left_s=round(self._left_s(name), 3)) for name in self._names()]
        return Permits(permits=permits, inhibit=InhibitState(on=self.inhibited, reason=self._inhibit or ""))

    async def grant(self, name: str, for_s: float) -> PermitState:
        if name not in self._names():
            raise Refusal(f"no profile needs a permit called {name[:40]!r}", status=404)
        if (for_s > 0.0) != (self._left_s(name) > 0.0):
            log.info("permit granted" if for_s else "permit withdrawn", extra={"permit": name})
        self._until = {key: until for key, until in self._until.items() if self._left_s(key)} | {
            name: time.monotonic() + for_s
        }
        await asyncio.gather(*(_permit(one, name, for_s) for one in self._driven()))
        return PermitState(name=name, left_s=for_s)

    async def inhibit(self, on: bool, reason: str) -> InhibitState:
        """It holds before it is stored, and is lifted only after."""
        async with self._switching:
            if on:
                await self._switch(reason)
            try:
                await asyncio.to_thread(self._catalogue.set_inhibit, reason if on else None)
            except StorageError as error:
                outcome = "holds, but would not outlive a restart" if on else "still holds"
                raise Refusal(f"the inhibit {outcome}: {error}", status=507) from None
            if not on:
                await self._switch(None)
        return self.state().inhibit

    async def admit(self, one: Driven[Any], resumed: bool = False) -> None:
        """Gives a track or a run what holds when it opens. Call it before anyone else can read that one."""
        if self.inhibited or resumed:
            await self._tell_inhibit(one)
        for name in {name for station in one.stations for name in station.safety.permits}:
            if (left_s := self._left_s(name) if one.clock is Clock.WALL else 0.0) or resumed:
                await _permit(one, name, left_s)

    async def _switch(self, reason: str | None) -> None:
        self._inhibit = reason
        log.warning("station inhibit lifted" if reason is None else "station inhibited", extra={"reason": reason})
        await asyncio.gather(*map(self._tell_inhibit, self._driven()))

    async def _tell_inhibit(self, one: Driven[Any]) -> None:
        await _grant(one, STATION_INHIBIT, 0.0 if self.inhibited else math.inf, range(len(one.stations)))

    def _names(self) -> list[str]:
        stations = [*self._profiles, *(station for one in self._driven() for station in one.stations)]
        return sorted({name for station in stations for name in station.safety.permits})

    def _left_s(self, name: str) -> float:
        return max(self._until.get(name, 0.0) - time.monotonic(), 0.0) if name in self._until else 0.0


async def _permit(one: Driven[Any], name: str, for_s: float) -> None:
    await _grant(
        one, permit(name), for_s, [k for k, station in enumerate(one.stations) if name in station.safety.permits]
    )


async def _grant(one: Driven[Any], name: str, for_s: float, observers: Iterable[int]) -> None:
    from_s = one.wall_s() if one.clock is Clock.WALL else one.present_s
    for observer in observers:
        with suppress(Refusal):  # it has closed meanwhile
            await one.apply([Grant(name, from_s, from_s + for_s, observer)])
