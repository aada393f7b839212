"""A simulated station's link to a running service, through the same client that a real station would use."""

from contextlib import suppress
from dataclasses import asdict
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import numpy as np

from rangegate.client import Client, Refused, Unreachable
from rangegate.simulation.day import Day
from rangegate.simulation.hardware import Orders
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import Sky
from rangegate.simulation.tally import PassReturns
from rangegate.track.inputs import Angles, Firing, Readings, Shots
from rangegate.track.outputs import Event, State
from rangegate.track.setup import Preset
from rangegate_stations.schema import Station

_MOST_RETURNS = 20_000
"""In one message."""
_RESTART_S = 30.0
"""How long an open track waits for a service that has gone away."""
_PLANNING_S = 300.0
"""On the data clock a run's reply waits for its forecasts and tracks."""


class ServiceLink:
    """It opens a track for a pass, and a run for a day. On the data clock, either may go at any speed."""

    def __init__(
        self,
        sky: Sky | Day,
        url: str,
        token: str | None = None,
        preset: Preset = Preset.DEFAULT,
        wait_s: float = 0.0,
        clock: str = "data",
    ) -> None:
        self._kind = "runs" if isinstance(sky, Day) else "tracks"
        with Client(url, token, timeout_s=_PLANNING_S, retry_s=wait_s) as patient:
            patient.request("GET", "/health")
            station, first_seed = _told_apart(sky.station), sky.scenario.first_seed
            if first_seed == sky.scenario.seed:
                _discard_mount_model(patient, station)
            body = {
                "prior": sky.prior_text,
                "station": station.model_dump(),
                "start": sky.start.iso(),
                "weather": sky.weather.model_dump(),
                "clock": clock,
                "memory": "none" if first_seed is None else "station",
            }
            body |= (
                sky.plan.model_dump() if isinstance(sky, Day) else {"target": sky.target.model_dump(), "preset": preset}
            )
            opened = patient.request("POST", f"/v1/{self._kind}", body=body)["id"]
        timeout_s = _PLANNING_S if isinstance(sky, Day) else 10.0
        self._address, self._client = (url, token), Client(url, token, timeout_s=timeout_s, retry_s=_RESTART_S)
        self._ranging = self._client.run(opened) if isinstance(sky, Day) else self._client.track(opened)
        self.path = f"/v1/{self._kind}/{opened}"

    def orders(self, first_s: float, step_s: float, count: int) -> Orders:
        told = self._ranging.pointing(first_s, step_s, count)
        return Orders.of(State(told.state), told, target=told.target, calibrating=told.calibrating)

    def aim_deg(self, t_s: float) -> None:
        return None

    def send(self, shots: Shots | Readings, firing: Firing | None, angles: Angles | None) -> None:
        if angles:
            body = asdict(angles)
            self._client.request("POST", f"{self.path}/angles", body={"t": body.pop("t_s"), **body})
        messages = _in_messages(shots)
        messages[0]["firing"], messages[-1]["until"] = firing and _in_a_message(firing), shots.until_s
        for message in messages:
            self._ranging.send_shots(**message)

    def events(self, first: int) -> list[Event]:
        logged = self._client.request("GET", f"{self.path}/events", query={"first": first})["events"]
        return [Event(*(event[name] for name in Event._fields)) for event in logged]

    def passes(self) -> list[PassReturns]:
        listed = self._client.request("GET", f"{self.path}/passes", query={"past_hours": 24, "hours": 0})["passes"]
        return [PassReturns(one["norad"], one["returns"]) for one in listed]

    def close(self) -> None:
        """It does not wait for a service that is gone: this may be a stop by Ctrl-C."""
        self._client.close()
        with Client(*self._address, timeout_s=60.0, retry_s=0.0) as hasty, suppress(Unreachable):
            hasty.request("POST", f"{self.path}/close")


def _in_messages(shots: Shots | Readings) -> list[dict[str, Any]]:
    if isinstance(shots, Shots):
        cuts = range(_MOST_RETURNS, len(shots.t_s), _MOST_RETURNS)
        return [
            {"t": t, "tof": tof} for t, tof in zip(np.split(shots.t_s, cuts), np.split(shots.tof_s, cuts), strict=True)
        ]
    cuts_ps = shots.starts_ps[_MOST_RETURNS::_MOST_RETURNS]
    starts, stops = (np.split(column, column.searchsorted(cuts_ps)) for column in (shots.starts_ps, shots.stops_ps))
    return [{"second": shots.second, "starts_ps": a, "stops_ps": b} for a, b in zip(starts, stops, strict=True)]


def _told_apart(station: Station) -> Station:
    """A made-up mount must teach the service nothing about the real one whose profile it has."""
    if station.name == Scenario().profile.name:
        return station
    return station.model_copy(update={"name": f"{station.name} (simulated)", "pad": 0})


def _discard_mount_model(client: Client, station: Station) -> None:
    """An earlier series had another mount."""
    try:
        client.request("DELETE", f"/v1/mount-models/{quote(station.name, safe='')}")
    except Refused as refusal:
        if refusal.status != HTTPStatus.NOT_FOUND:
            raise


def _in_a_message(firing: Firing) -> dict[str, object]:
    fields = asdict(firing)
    del fields["observer"]
    return {"t": fields.pop("t_s"), "until": fields.pop("until_s"), **fields}
