"""A client for the Rangegate service. The names here are the project's whole public Python interface."""

from rangegate.client._async import AsyncClient, AsyncRun, AsyncShotStream, AsyncTrack
from rangegate.client._errors import Refused, Stale, Unreachable
from rangegate.client._following import AsyncFollower, Follower
from rangegate.client._pointing import Aim, GatePolynomial, Pointing
from rangegate.client._replies import Receipt, RunState, TrackState
from rangegate.client._sync import Client, Run, ShotStream, Track

__all__ = [
    "Aim",
    "AsyncClient",
    "AsyncFollower",
    "AsyncRun",
    "AsyncShotStream",
    "AsyncTrack",
    "Client",
    "Follower",
    "GatePolynomial",
    "Pointing",
    "Receipt",
    "Refused",
    "Run",
    "RunState",
    "ShotStream",
    "Stale",
    "Track",
    "TrackState",
    "Unreachable",
]
