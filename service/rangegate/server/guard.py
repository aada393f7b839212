"""Who may ask, and how much: tokens, Host and Origin, sizes and connections. It stands before every route."""

import asyncio
import hmac
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rangegate.server import limits
from rangegate.server.frames import too_long
from rangegate.server.refusals import Refusal
from rangegate.server.service import Service
from rangegate.server.settings import is_loopback

_PUBLIC = ("/", "/health", "/docs", "/openapi.json", "/favicon.ico")
_TAKING_FILES = ("/v1/tracks", "/v1/runs", "/priors", "/v1/passes", "/v1/memory")
_SUBPROTOCOL, _TOKEN_SUBPROTOCOL = "rangegate", "token."
_REPLY_HEADERS = [(b"x-frame-options", b"DENY"), (b"x-content-type-options", b"nosniff")]


def refusal_response(refusal: Refusal) -> Response:
    headers = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}, 503: {"retry-after": "1"}}
    return Response(refusal.json(), refusal.status, headers.get(refusal.status), "application/json")


class Guard:
    """Plain ASGI, so that a socket's messages pass it at no cost."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service, self._settings = app, service, service.settings
        self._allowed_hosts = {host.lower() for host in self._settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        service, headers = self._service, Headers(scope=scope)
        service.metrics.connections += 1
        try:
            self._admit(scope, headers)
            if scope["type"] == "http":
                receive, send = await _with_body_read(scope, headers, receive), _with_reply_headers(send)
            elif _SUBPROTOCOL in scope["subprotocols"]:
                send = _with_subprotocol(send)
        except Refusal as refusal:
            service.metrics.refusals[refusal.status] += 1
            await refusal_response(refusal)(scope, receive, send)
        else:
            await self._app(scope, receive, send)
        finally:
            service.metrics.connections -= 1

    def _admit(self, scope: Scope, headers: Headers) -> None:
        self._check_origin(headers)
        path = scope["path"]
        if scope["type"] == "http" and scope["method"] == "GET" and (path in _PUBLIC or path.startswith("/console/")):
            return
        if self._settings.token:
            self._check_token(scope, headers)
        if self._service.metrics.connections > limits.CONNECTIONS:
            raise Refusal(f"the service already has {limits.CONNECTIONS} connections", status=429)
        if not self._service.ready:
            raise Refusal(f"the service is starting: {self._service.activity}", status=503)

    def _check_origin(self, headers: Headers) -> None:
        """A foreign page shows in Origin, or in Host where it has pointed its own name at this machine."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        name = _host_name(f"//{host}")
        if is_loopback(self._settings.host) and not is_loopback(name) and name not in self._allowed_hosts:
            raise Refusal("is not a name of this service; --allow-host adds one", "Host", 403)
        own = origin is None or origin.lower() in (f"http://{host}", f"https://{host}")
        if not own and _host_name(origin or "") not in self._allowed_hosts:
            raise Refusal("pages from elsewhere may not use this service", "Origin", 403)

    def _check_token(self, scope: Scope, headers: Headers) -> None:
        offered = _offered_token(scope, headers).encode(errors="replace")
        full, reading, permitting = (
            bool(token) and hmac.compare_digest(offered, (token or "").encode())
            for token in (self._settings.token, self._settings.read_token, self._settings.permit_token)
        )
        if not (full or reading or permitting):
            raise Refusal("send the service's token as `Authorization: Bearer TOKEN`", "token", 401)
        reads = (
            scope["method"] == "GET" if scope["type"] == "http" else scope["path"].endswith(("/pointing", "/console"))
        )
        if reading and not reads:
            raise Refusal("this one is for reading only", "token", 403)
        if permitting and not f"{scope['path']}/".startswith("/v1/permits/"):
            raise Refusal("this one is for permits only", "token", 403)


def _host_name(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _offered_token(scope: Scope, headers: Headers) -> str:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    for subprotocol in scope.get("subprotocols", ()):  # a browser can set no header on a websocket
        if subprotocol.startswith(_TOKEN_SUBPROTOCOL):
            return str(subprotocol.removeprefix(_TOKEN_SUBPROTOCOL))
    return str(parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0])


async def _with_body_read(scope: Scope, headers: Headers, receive: Receive) -> Receive:
    limit_bytes = limits.FILE_BYTES if scope["path"].endswith(_TAKING_FILES) else limits.MESSAGE_BYTES
    if int(headers.get("content-length", 0)) > limit_bytes:
        raise too_long(limit_bytes)
    body, more = bytearray(), True
    while more:
        try:
            async with asyncio.timeout(limits.SILENCE_S):
                message = await receive()
        except TimeoutError:
            raise Refusal(f"stopped arriving for {limits.SILENCE_S:.0f} s", "message", 408) from None
        if message["type"] == "http.disconnect":
            raise Refusal("was cut short", "message", 400)
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > limit_bytes:
            raise too_long(limit_bytes)
    if body and not headers.get("content-type", "").startswith(("application/json", "application/octet-stream")):
        # `curl -d` calls its JSON a form. Origin, not the type, is what keeps foreign forms out.
        kept = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*kept, (b"content-type", b"application/json")]
    waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


def _with_reply_headers(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            message["headers"] = [*message["headers"], *_REPLY_HEADERS]
        await send(message)

    return sending


def _with_subprotocol(send: Send) -> Send:
    async def sending(message: Message) -> None:
        await send({**message, "subprotocol": _SUBPROTOCOL} if message["type"] == "websocket.accept" else message)

    return sending
