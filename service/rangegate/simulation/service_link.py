"""A simulated station's link to a running service, through the same client that a real station would use."""

import math
from contextlib import suppress
from dataclasses import asdict
from http import HTTPStatus
from urllib.parse import quote

import numpy as np

from rangegate.client import Client, Refused, Unreachable
from rangegate.simulation.hardware import Orders
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles, Firing, Shots
from rangegate.track.outputs import Event, State
from rangegate.track.setup import Preset
from rangegate_stations.schema import Station

_MOST_RETURNS = 20_000
"""In one message."""
_RESTART_S = 30.0
"""How long an open track waits for a service that has gone away."""


class ServiceLink:
    """It opens a track on the data clock, so that the pass may run at any speed."""

    def __init__(
        self, sky: Sky, url: str, token: str | None = None, preset: Preset = Preset.DEFAULT, wait_s: float = 0.0
    ) -> None:
        with Client(url, token, timeout_s=60.0, retry_s=wait_s) as patient:
            patient.request("GET", "/health")
            station, first_seed = _told_apart(sky.station), sky.scenario.first_seed
            if first_seed == sky.scenario.seed:
                _discard_mount_model(patient, station)
            track_id = patient.open_track(
                sky.prior_text,
                station=station.model_dump(),
                target=sky.target.model_dump(),
                start=sky.start.iso(),
                weather=sky.weather.model_dump(),
                clock="data",
                memory="none" if first_seed is None else "station",
                preset=preset,
            ).id
        self._address, self._client = (url, token), Client(url, token, retry_s=_RESTART_S)
        self._track, self._path = self._client.track(track_id), f"/v1/tracks/{track_id}"

    def orders(self, first_s: float, step_s: float, count: int) -> Orders:
        pointing = self._track.pointing(first_s, step_s, count)
        return Orders(State(pointing.state), *(np.array(getattr(pointing, column)) for column in Orders._fields[1:]))

    def aim_deg(self, t_s: float) -> None:
        return None

    def send(self, shots: Shots, firing: Firing | None, angles: Angles | None) -> None:
        if angles:
            body = asdict(angles)
            self._client.request("POST", f"{self._path}/angles", body={"t": body.pop("t_s"), **body})
        messages = max(math.ceil(len(shots.t_s) / _MOST_RETURNS), 1)
        for k in range(messages):
            rows = slice(k * _MOST_RETURNS, (k + 1) * _MOST_RETURNS)
            until_s = shots.until_s if k == messages - 1 else None
            told = _in_a_message(firing) if firing and k == 0 else None
            self._track.send_shots(shots.t_s[rows], shots.tof_s[rows], until_s, firing=told)

    def events(self, first: int) -> list[Event]:
        logged = self._client.request("GET", f"{self._path}/events", query={"first": first})["events"]
        return [Event(*(event[name] for name in Event._fields)) for event in logged]

    def close(self) -> None:
        """It does not wait for a service that is gone: this may be a stop by Ctrl-C."""
        self._client.close()
        with Client(*self._address, timeout_s=60.0, retry_s=0.0) as hasty, suppress(Unreachable):
            hasty.track(self._track.id).close()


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
