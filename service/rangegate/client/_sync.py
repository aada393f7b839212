"""The synchronous client."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Generic, Self, TypeVar

import httpx
from websockets.sync.client import ClientConnection, connect

from rangegate.client._errors import Refused
from rangegate.client._following import Follower, Subscription
from rangegate.client._pointing import GatePolynomial, Pointing
from rangegate.client._replies import RangingState, Receipt, RunState, TrackState
from rangegate.client._wire import (
    LINK_FAULTS,
    Call,
    Endpoint,
    Epochs,
    Numbers,
    RangingCalls,
    Retries,
    encoded,
    http_reply,
    inhibit_call,
    permit_call,
    socket_reply,
)

_State = TypeVar("_State", bound=RangingState)


class Client:
    """A request that is safe to repeat is tried for `retry_s` more seconds after it first fails."""

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout_s: float = 10.0, retry_s: float = 15.0
    ) -> None:
        self._endpoint = Endpoint(url, token, timeout_s, retry_s)
        self._http = httpx.Client(**self._endpoint.http_settings())

    def open_track(self, prior: str, **fields: Any) -> "Track":
        """`prior` is the text of a CPF or of element sets; `fields` are the others of POST /v1/tracks."""
        return self.track(self.request("POST", "/v1/tracks", body={"prior": prior, **fields})["id"])

    def track(self, id: str, observer: int = 0) -> "Track":
        return Track(self, id, observer)

    def tracks(self, *, open: bool | None = None) -> list[TrackState]:
        """The newest first."""
        return [TrackState._of(track) for track in self.request("GET", "/v1/tracks", query={"open": open})["tracks"]]

    def open_run(self, prior: str, **fields: Any) -> "Run":
        """`fields` are `targets` and the others of POST /v1/runs."""
        return self.run((self.request("POST", "/v1/runs", body={"prior": prior, **fields}))["id"])

    def run(self, id: str) -> "Run":
        return Run(self, id)

    def runs(self, *, open: bool | None = None) -> list[RunState]:
        """The newest first."""
        runs = map(RunState._of, (self.request("GET", "/v1/runs"))["runs"])
        return [run for run in runs if open in (None, run.state != "closed")]

    def grant_permit(self, name: str, for_s: float) -> None:
        """From now on, in place of the last grant; 0 withdraws it. A grant is never tried twice."""
        self._send(permit_call(name, for_s))

    def inhibit(self, on: bool = True, reason: str | None = None) -> None:
        """Forbids all firing, through new tracks and restarts, until it is lifted."""
        self._send(inhibit_call(on, reason))

    def request(
        self, method: str, path: str, *, query: Mapping[str, Any] | None = None, body: Mapping[str, Any] | None = None
    ) -> Any:
        """Any route: its JSON or, for a download, its bytes."""
        return self._send(Call(method, path, query, body, repeatable=method.upper() == "GET"))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def _send(self, call: Call) -> Any:
        request, retries = call.arguments(), Retries(self._endpoint, call.repeatable, call.perishable)
        while True:
            try:
                return http_reply(self._http.request(**request))
            except (*LINK_FAULTS, Refused) as fault:
                time.sleep(retries.pause_after(fault))


class Ranging(Generic[_State]):
    """What a station's programs do with a track or a run. Times are seconds since its start."""

    def __init__(self, client: Client, calls: RangingCalls, state_type: type[_State]) -> None:
        self.id = calls.id
        self._send, self._endpoint, self._calls, self._state_type = client._send, client._endpoint, calls, state_type

    def state(self) -> _State:
        return self._state_type._of(self._send(self._calls.get()))

    def profile(self) -> dict[str, Any]:
        """The station's profile, as the service holds it."""
        return dict(self._send(self._calls.get("/station")))

    def send_shots(self, t: Numbers = (), tof: Numbers = (), until: float | None = None, **fields: Any) -> Receipt:
        """`fields` may be `weather`, `firing` and `marks`."""
        return Receipt._of(self._send(self._calls.post("/shots", repeatable=True, t=t, tof=tof, until=until, **fields)))

    def send_events(
        self, second: int, starts_ps: Epochs = (), stops_ps: Epochs = (), until: float | None = None, **fields: Any
    ) -> Receipt:
        """A timer's raw readings, in whole picoseconds after a whole second since the start."""
        return self.send_shots(until=until, second=second, starts_ps=starts_ps, stops_ps=stops_ps, **fields)

    def shot_stream(self) -> "ShotStream":
        return ShotStream(self._endpoint, self._calls)

    def command(self, name: str, **fields: Any) -> _State:
        """An operator's command, such as `command("inhibit", on=True)`."""
        return self._state_type._of(self._send(self._calls.post("/commands", command=name, **fields)))

    def pointing(self, t: float | None = None, step: float = 0.1, count: int = 1) -> Pointing:
        """Without `t`, from the present."""
        return Pointing._of(self._send(self._calls.get("/pointing", t=t, step=step, count=count)))

    def gate_polynomials(self, t: float | None = None, span: float = 1.0, count: int = 10) -> list[GatePolynomial]:
        """They cover `count` × `span` seconds, and none is longer than `span`."""
        reply = self._send(self._calls.get("/gate", t=t, span=span, count=count))
        return [GatePolynomial._of(piece) for piece in reply["polynomials"]]

    def follow(
        self,
        step: float = 0.1,
        count: int = 50,
        interval: float = 0.2,
        *,
        max_age_s: float = 2.0,
        websocket: bool = True,
    ) -> Follower:
        """`count` rows, `step` apart, renewed every `interval` seconds. Without `websocket` it polls over HTTP."""
        subscription = Subscription(self._endpoint, self._calls, step, count, interval, max_age_s, websocket)
        return Follower(subscription, self.state)

    def close(self) -> _State:
        """Ends it. It stays readable."""
        return self._state_type._of(self._send(Call("POST", self._calls.path("/close"))))


class Track(Ranging[TrackState]):
    """One observer's view of one pass."""

    def __init__(self, client: Client, id: str, observer: int = 0) -> None:
        super().__init__(client, RangingCalls("/v1/tracks", id, observer), TrackState)


class Run(Ranging[RunState]):
    """A station's work on many targets, which looks like one long track."""

    def __init__(self, client: Client, id: str) -> None:
        super().__init__(client, RangingCalls("/v1/runs", id), RunState)

    def add_prior(self, prior: str) -> None:
        """The text of newer CPFs or element sets."""
        self._send(self._calls.post("/priors", repeatable=True, prior=prior))


class ShotStream:
    """Shots over a websocket. A message whose reply is lost is sent again, and the service counts its returns once."""

    def __init__(self, endpoint: Endpoint, calls: RangingCalls) -> None:
        self._endpoint, self._calls = endpoint, calls
        self._socket: ClientConnection | None = None
        self._closing = ExitStack()

    def send(self, t: Numbers = (), tof: Numbers = (), until: float | None = None, **fields: Any) -> Receipt:
        message = encoded(self._calls.message(t=t, tof=tof, until=until, **fields))
        retries = Retries(self._endpoint)
        while True:
            try:
                return Receipt._of(socket_reply(self._exchange(message)))
            except LINK_FAULTS as fault:
                time.sleep(retries.pause_after(fault))

    def send_events(
        self, second: int, starts_ps: Epochs = (), stops_ps: Epochs = (), until: float | None = None, **fields: Any
    ) -> Receipt:
        """A timer's raw readings, in whole picoseconds after a whole second since the start."""
        return self.send(until=until, second=second, starts_ps=starts_ps, stops_ps=stops_ps, **fields)

    def close(self) -> None:
        self._socket = None
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def _exchange(self, message: str) -> str | bytes:
        try:
            if self._socket is None:
                settings = self._endpoint.socket_settings(self._calls.path("/shots"), {})
                self._socket = self._closing.enter_context(connect(**settings))
            self._socket.send(message)
            return self._socket.recv(self._endpoint.timeout_s)
        except BaseException:
            self.close()  # or this message's reply would be taken for the next one's
            raise
