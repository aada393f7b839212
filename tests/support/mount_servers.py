"""Local servers that speak PWI4 and Alpaca, move as told, and refuse whatever breaks their protocol."""

import datetime as dt
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np


class Violation(Exception):
    pass


def require(condition, what):
    if not condition:
        raise Violation(what)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        device, url = self.server.device, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
        try:
            require(not body or self.headers["content-type"] == "application/x-www-form-urlencoded", "not a form")
            status, text = 200, device.answer(self.command, url.path, dict(parse_qsl(url.query)), dict(parse_qsl(body)))
        except (Violation, KeyError, ValueError) as violation:
            device.violations.append(f"{self.command} {self.path}: {violation!r}")
            status, text = 400, repr(violation)
        self.send_response(status)
        self.send_header("content-length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_PUT = do_POST = answer

    def log_message(self, *_):
        pass


@contextmanager
def serving(device):
    """Yields the address. A violation of the protocol fails the test."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.device, device.violations = device, []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
    assert device.violations == []


class AlpacaTelescope:
    """Its readings are refreshed every `refresh_s`, where that is given."""

    def __init__(self, azimuth, elevation, clock=time.monotonic, senses=(1, 1), ranges=((0, 10),), refresh_s=0):
        self.refresh_s, self.readings, self.orders = refresh_s, np.array([azimuth, elevation], float), 0
        self.clock, self.senses, self.ranges = clock, np.array(senses), ranges
        self.angles, self.rates, self.when = np.array([azimuth, elevation], float), np.zeros(2), clock()
        self.values = {"connected": False, "alignmentmode": 0, "atpark": False, "tracking": True}
        self.failing, self.transaction = set(), 0

    @property
    def moving(self):
        return bool(self.rates.any() or self.values["tracking"])

    def answer(self, method, path, query, form):
        now = self.clock()
        refreshed = now - now % self.refresh_s if self.refresh_s else now
        if refreshed > self.when:
            self.readings = self.angles + self.senses * self.rates * (refreshed - self.when)
        self.angles, self.when = self.angles + self.senses * self.rates * (now - self.when), now
        folder, _, member = path.rpartition("/")
        require(folder == "/api/v1/telescope/0" and member.islower(), "no such device or member")
        require(method in ("GET", "PUT") and not (form if method == "GET" else query), "values in the wrong place")
        values = query or form
        require(0 <= int(values["ClientID"]) < 2**32, "ClientID")
        require(int(values["ClientTransactionID"]) > self.transaction, "ClientTransactionID")
        self.transaction = int(values["ClientTransactionID"])
        require(self.values["connected"] or member == "connected", "not connected")
        reply = {"ClientTransactionID": self.transaction, "ErrorNumber": 0, "ErrorMessage": ""}
        if member in self.failing:
            reply.update(ErrorNumber=0x500, ErrorMessage="motor fault")
        elif self.values["atpark"] and member in ("moveaxis", "abortslew"):
            reply.update(ErrorNumber=0x408, ErrorMessage="parked")
        elif method == "GET":
            reply["Value"] = self.get(member, values)
        else:
            self.put(member, values)
        return json.dumps(reply)

    def get(self, member, values):
        if member in ("canmoveaxis", "axisrates"):
            require(values["Axis"] in ("0", "1"), "no such axis")
            return member == "canmoveaxis" or [{"Minimum": low, "Maximum": high} for low, high in self.ranges]
        told = {"azimuth": self.readings[0] % 360, "altitude": self.readings[1], "slewing": bool(self.rates.any())}
        return (told | self.values)[member]

    def put(self, member, values):
        if member == "moveaxis":
            rate = float(values["Rate"])
            self.orders += rate != 0
            require(rate == 0 or any(low <= abs(rate) <= high for low, high in self.ranges), "rate not offered")
            self.rates[{"0": 0, "1": 1}[values["Axis"]]] = rate
        elif member == "abortslew":
            self.rates[:] = 0
        else:
            key = {"connected": "Connected", "tracking": "Tracking"}[member]
            self.values[member] = {"true": True, "false": False}[values[key].lower()]


class Pwi4Mount:
    """It is always exactly on its path, with the azimuth put into the wrap's window."""

    def __init__(self, azimuth, elevation, clock=time.time, geometry=0):
        self.clock, self.geometry, self.angles = clock, geometry, (azimuth, elevation)
        self.connected, self.enabled, self.window = False, [False, False], azimuth - 180
        self.draft = self.path = None
        self.told = {}

    @property
    def moving(self):
        return self.path is not None

    def answer(self, method, path, query, form):
        if self.moving:
            azimuth, elevation = (np.interp(self.clock(), self.path[:, 0], self.path[:, k]) for k in (1, 2))
            self.angles = self.window + (azimuth - self.window) % 360, elevation
        require((method == "POST") == path.endswith("add_point_list"), "wrong method")
        require(self.connected or path in ("/status", "/mount/connect"), "not connected")
        match path:
            case "/mount/connect":
                self.connected = True
            case "/mount/enable":
                self.enabled[int(query["axis"])] = True
            case "/mount/stop":
                self.path = None
            case "/mount/set_axis0_wrap_range_min":
                self.window = float(query["degs"])
                require(self.window <= self.angles[0] < self.window + 360, "the mount would swing a whole turn")
            case "/mount/custom_path/new":
                require(query["type"] == "altaz", "coordinate type")
                self.draft = []
            case "/mount/custom_path/add_point_list":
                require(self.draft is not None, "no path begun")
                self.draft += [list(map(float, line.split(","))) for line in form["data"].split("\n")]
                return "OK"
            case "/mount/custom_path/apply":
                points, self.draft = np.array(self.draft or [], float).reshape(-1, 3), None
                points[:, 0] = (points[:, 0] - 2_440_587.5) * 86_400
                require(all(self.enabled) and query["update_wrap"] == "0", "axes off, or the wrap left to PWI4")
                require(len(points) > 2 and (np.diff(points[:, 0]) > 0).all(), "too few points, or out of order")
                require(points[-1, 0] > self.clock(), "the path is over")
                self.path = points
            case _:
                require(path == "/status", "no such command")
        status = {
            "is_connected": str(self.connected).lower(),
            "is_tracking": str(self.moving).lower(),
            "geometry": self.geometry,
            "julian_date": 2_440_587.5 + self.clock() / 86_400,
            "azimuth_degs": self.angles[0] % 360,
            "altitude_degs": self.angles[1],
            "axis0_wrap_range_min_degs": self.window,
            "axis0.position_degs": self.angles[0] + 0.3,  # PWI4's own pointing model
            "axis0.min_mech_position_degs": -340,
            "axis0.max_mech_position_degs": 340,
            **{f"axis{k}.is_enabled": str(on).lower() for k, on in enumerate(self.enabled)},
            **{f"axis{k}.is_position_initialized": "true" for k in (0, 1)},
        } | self.told
        stamp = f"{dt.datetime.fromtimestamp(self.clock(), dt.UTC):%Y-%m-%d %H:%M:%S.%f}"
        return f"pwi4.version=4.1.6\nresponse.timestamp_utc={stamp}\n" + "".join(
            f"mount.{name}={value}\n" for name, value in status.items()
        )
