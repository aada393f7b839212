"""Permits and the station's inhibit. They are advice beside the hardware interlock, and replace none."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from rangegate.server import limits
from rangegate.server.messages import Message
from rangegate.server.safety import InhibitState, Permits, PermitState
from rangegate.server.service import Service


class PermitGrant(Message):
    for_s: Annotated[float, Field(strict=True, ge=0, le=limits.PERMIT_S)]
    """From the present on. It replaces the last grant, and 0 withdraws it."""


class InhibitSwitch(Message):
    on: Annotated[bool, Field(strict=True)]
    reason: Annotated[str, Field(max_length=200)] = ""


def safety_router(service: Service) -> APIRouter:
    router, safety = APIRouter(prefix="/v1", tags=["permits"]), service.safety

    @router.get("/permits")
    async def read_permits() -> Permits:
        """Each permit that a profile needs, with what is left of it, and the station's inhibit."""
        return safety.state()

    @router.put("/permits/{name}")
    async def grant_permit(name: str, message: PermitGrant) -> PermitState:
        """Lets every open track and run that needs this permit fire for a while, each by its own clock."""
        return await safety.grant(name, message.for_s)

    @router.put("/inhibit")
    async def switch_inhibit(message: InhibitSwitch) -> InhibitState:
        """Forbids all firing until it is lifted, through new tracks and restarts."""
        return await safety.inhibit(message.on, message.reason)

    return router
