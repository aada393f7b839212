"""What is sent and how replies are read, with no I/O: the synchronous and the asynchronous client share it."""

import datetime as dt
import json
import re
import ssl
import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx
from websockets.exceptions import InvalidStatus, WebSocketException

from rangegate.client._errors import Refused, Unreachable

DEFAULT_URL = "http://127.0.0.1:8000"
LINK_FAULTS = (httpx.RequestError, WebSocketException, OSError)
Numbers = float | Iterable[float]
Epochs = Iterable[int]

_PASSING_STATUSES = (502, 503, 504)


class Call(NamedTuple):
    method: str
    path: str
    query: Mapping[str, Any] | None = None
    body: Mapping[str, Any] | None = None
    repeatable: bool = True
    """Whether it may be sent again when its reply is lost."""
    perishable: bool = False
    """Whether it would be wrong if it came late, so that it is tried just once."""

    def arguments(self) -> dict[str, Any]:
        request: dict[str, Any] = {"method": self.method, "url": self.path, "params": given(self.query or {})}
        if self.body is not None:
            request.update(content=encoded(self.body), headers={"content-type": "application/json"})
        return request


class Endpoint:
    def __init__(self, url: str | None, token: str | None, timeout_s: float, retry_s: float) -> None:
        url = DEFAULT_URL if url is None else url
        try:
            self.url = httpx.URL(url.rstrip("/") + "/")
        except httpx.InvalidURL:
            self.url = httpx.URL()
        if self.url.scheme not in ("http", "https") or not self.url.host or (self.url.port or 0) not in range(65_536):
            raise Refused(f"{url[:80]!r} is not an address such as {DEFAULT_URL}", field="url")
        if token and not re.fullmatch(r"[!-~]+", token):
            raise Refused("a token has only printable ASCII characters, and no spaces", field="token")
        self.headers = {"authorization": f"Bearer {token}"} if token else {}
        self.timeout_s, self.retry_s = timeout_s, retry_s

    def http_settings(self) -> dict[str, Any]:
        # A proxy meant for the internet must not come between a station's own machines.
        verify = self.url.scheme == "https" and ssl.create_default_context()
        return {
            "base_url": self.url,
            "headers": self.headers,
            "timeout": self.timeout_s,
            "verify": verify,
            "trust_env": False,
        }

    def socket_settings(self, path: str, query: Mapping[str, Any]) -> dict[str, Any]:
        url = self.url.join(path.lstrip("/")).copy_with(scheme=self.url.scheme.replace("http", "ws"), params=query)
        return {
            "uri": str(url),
            "additional_headers": self.headers,
            "open_timeout": self.timeout_s,
            "close_timeout": 0.5,
            "compression": None,
            "max_size": None,
            "proxy": None,
        }


class Retries:
    """The pauses between the tries of one request."""

    def __init__(self, endpoint: Endpoint, repeatable: bool = True, perishable: bool = False) -> None:
        self._endpoint, self._repeatable, self._perishable = endpoint, repeatable, perishable
        self._until_s: float | None = None
        self._pause_s = 0.025

    def pause_after(self, fault: Exception) -> float:
        """How long to wait before the next try. It raises where there should be none."""
        if isinstance(fault, InvalidStatus):
            fault = refusal(fault.response.status_code, bytes(fault.response.body or b""))
        if isinstance(fault, Refused) and fault.status not in _PASSING_STATUSES:
            raise fault from None
        unsent = isinstance(fault, httpx.ConnectError | httpx.ConnectTimeout) or getattr(fault, "status", None) == 503
        self._until_s = self._until_s or time.monotonic() + self._endpoint.retry_s
        if self._perishable or not (self._repeatable or unsent) or time.monotonic() >= self._until_s:
            address = self._endpoint.url.netloc.decode()
            raise Unreachable(
                f"no answer from the service at {address}: {str(fault) or type(fault).__name__}"
            ) from fault
        self._pause_s = min(2.0 * self._pause_s, 0.5)
        return self._pause_s


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def encoded(body: Mapping[str, Any]) -> str:
    return json.dumps(given(body), default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if isinstance(value, dt.datetime):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else list(value)


def refusal(status: int, content: bytes) -> Refused:
    try:
        reply = json.loads(content)
        return Refused(str(reply.get("error") or reply["detail"]), status, reply.get("field"))
    except (ValueError, KeyError, AttributeError):
        return Refused(f"the service answered with HTTP status {status}", status)


def http_reply(response: httpx.Response) -> Any:
    """The reply's JSON or, for a download, its bytes."""
    if not response.is_success:
        raise refusal(response.status_code, response.content)
    return _parsed(response.content) if "json" in response.headers.get("content-type", "") else response.content


def socket_reply(message: str | bytes) -> Any:
    reply = _parsed(message)
    if "error" in reply:
        raise Refused(reply["error"], field=reply.get("field"))
    return reply


def _parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        raise Refused("the reply is not JSON: is this a Rangegate service?") from None


def _segment(name: str) -> str:
    """Any name as one segment of a path."""
    return quote(name, safe="").replace(".", "%2E") or "%20"


def permit_call(name: str, for_s: float) -> Call:
    """A grant runs from its arrival, so one that came late would cover time that nobody has vouched for."""
    return Call("PUT", f"/v1/permits/{_segment(name)}", body={"for_s": for_s}, perishable=for_s != 0)


def inhibit_call(on: bool, reason: str | None) -> Call:
    """A lifting that came late might undo another's inhibit."""
    return Call("PUT", "/v1/inhibit", body={"on": on, "reason": reason}, perishable=not on)


class RangingCalls(NamedTuple):
    """The requests about a run, or about one observer's view of a track."""

    root: str
    id: str
    observer: int | None = None

    def path(self, tail: str = "") -> str:
        return f"{self.root}/{_segment(self.id)}{tail}"

    def get(self, tail: str = "", **query: Any) -> Call:
        return Call("GET", self.path(tail), {**query, "observer": self.observer})

    def message(self, **fields: Any) -> dict[str, Any]:
        return given({"observer": self.observer, **fields})

    def post(self, tail: str, *, repeatable: bool = False, **fields: Any) -> Call:
        return Call("POST", self.path(tail), body=self.message(**fields), repeatable=repeatable)
