"""Tokens, Host and Origin. The application runs in process here, so that no test listens beyond loopback."""

import asyncio
from types import SimpleNamespace

import httpx
import pytest

from rangegate.errors import InputError
from rangegate.replay.stations import StationDirectory
from rangegate.server import limits
from rangegate.server.app import make_app
from rangegate.server.messages import TrackRequest
from rangegate.server.refusals import Refusal
from rangegate.server.service import Service
from rangegate.server.settings import Settings
from support.service import track_request

TRACK = "/v1/tracks/20260101-000000-00000"
NETWORKED = {"host": "0.0.0.0", "token": "operator", "read_token": "display"}


class InProcess:
    def __init__(self, folder, ready=True, **settings):
        service = Service(Settings(folder, StationDirectory(), **settings))
        service.ready = ready
        self._app = make_app(service)
        self._loop = asyncio.Runner()  # a worker's socket belongs to the loop that first used it

    def request(self, method, path, **headers):
        client = httpx.AsyncClient(transport=httpx.ASGITransport(self._app), base_url="http://127.0.0.1:8000")
        return self._loop.run(client.request(method, path, headers=headers))

    def socket_status(self, url, subprotocols=(), **headers):
        path, _, query = url.partition("?")
        pairs = [(name.encode(), value.encode()) for name, value in ({"host": "127.0.0.1:8000"} | headers).items()]
        scope = {"type": "websocket", "path": path, "query_string": query.encode(), "headers": pairs}
        sent = []

        async def receive():
            return {"type": "websocket.connect"}

        async def send(message):
            sent.append(message)

        self._loop.run(self._app(scope | {"subprotocols": subprotocols}, receive, send))
        if sent[0]["type"] != "websocket.accept":
            return sent[0]["status"]
        assert sent[0]["subprotocol"] == ("rangegate" if subprotocols else None)
        return 101


@pytest.mark.parametrize(
    "settings",
    [
        {"host": "0.0.0.0"},
        {"host": "", "token": ""},
        {"host": "::", "read_token": "display"},
        {"token": "same", "read_token": "same"},
        {"token": "two words"},
    ],
)
def test_a_service_does_not_start_without_a_usable_token(tmp_path, settings):
    with pytest.raises(InputError, match=r"(?i)token"):
        Settings(tmp_path, StationDirectory(), **settings)


def test_every_route_with_data_needs_a_token_and_every_change_the_full_one(tmp_path):
    client = InProcess(tmp_path, **NETWORKED)
    paths = client.request("GET", "/openapi.json").json()["paths"]
    routes = [(method, path.replace("{id}", "x")) for path in paths for method in paths[path] if path != "/health"]
    assert len(routes) > 20
    for method, path in [*routes, ("get", "/v1/console/estimate")]:
        for token, refused in ((None, 401), ("", 401), ("operato", 401), ("display", None if method == "get" else 403)):
            status = client.request(method, path, **({} if token is None else {"authorization": f"Bearer {token}"}))
            assert status.status_code == refused if refused else status.status_code in (200, 404, 422), (method, path)
    assert client.request("POST", f"{TRACK}/close", authorization="bearer operator").status_code == 404
    assert [client.request("GET", path).status_code for path in ("/", "/health", "/docs")] == [200, 200, 200]


def test_tokens_on_sockets(tmp_path):
    client = InProcess(tmp_path, **NETWORKED)
    assert [client.socket_status(path) for path in (f"{TRACK}/shots", f"{TRACK}/pointing", "/v1/console")] == [401] * 3
    assert client.socket_status(f"{TRACK}/shots", authorization="Bearer display") == 403
    assert client.socket_status(f"{TRACK}/shots", authorization="Bearer operator") == 101
    assert client.socket_status(f"{TRACK}/pointing?token=display") == 101
    assert client.socket_status(f"{TRACK}/pointing", ["rangegate", "token.display"]) == 101
    assert client.socket_status(f"{TRACK}/pointing?token=%ff") == 401


@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({}, True),
        ({"origin": "http://127.0.0.1:8000"}, True),
        ({"host": "localhost:9000", "origin": "http://localhost:9000"}, True),  # through an SSH tunnel
        ({"host": "[::1]:8000"}, True),
        ({"host": "proxy.example", "origin": "https://proxy.example"}, True),
        ({"origin": "https://elsewhere.example"}, False),
        ({"origin": "http://127.0.0.1:3000"}, False),
        ({"origin": "null"}, False),
        ({"host": "elsewhere.example:8000", "origin": "http://elsewhere.example:8000"}, False),
        ({"host": "127.0.0.1.elsewhere.example"}, False),
        ({"host": "["}, False),
    ],
)
def test_no_foreign_page_can_steer(tmp_path, headers, allowed):
    client = InProcess(tmp_path, allowed_hosts=("proxy.example",))
    assert client.request("POST", f"{TRACK}/close", **headers).status_code == (404 if allowed else 403)
    assert client.socket_status(f"{TRACK}/shots", **headers) == (101 if allowed else 403)


def test_a_starting_service_says_so(tmp_path):
    client = InProcess(tmp_path, ready=False)
    assert (client.request("GET", "/health").status_code, client.request("GET", "/health").json()["status"]) == (
        503,
        "starting",
    )
    assert client.request("GET", TRACK).status_code == 503  # not 404: its open tracks are not back yet


def test_open_tracks_are_limited(tmp_path):
    service = Service(Settings(tmp_path, StationDirectory()))
    service.open_tracks = dict.fromkeys(range(limits.OPEN_TRACKS), SimpleNamespace(setup=SimpleNamespace(run=None)))
    with pytest.raises(Refusal, match="open already") as refused:
        asyncio.run(service.open(TrackRequest(**track_request())))
    assert refused.value.status == 429
