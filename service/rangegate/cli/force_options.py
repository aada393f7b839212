"""The flags that choose the force model of `fit` and of `assess`."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated

from rangegate.astro.dynamics import PAPER_FORCES, ForceModel
from rangegate.cli.options import grouped, number_in
from rangegate.errors import InputError
from rangegate.estimation.dynamics import FULL, KEPLER, Dynamics
from rangegate.formats.earth_models import HIGHEST_DEGREE
from rangegate_stations.schema import Target

_PANEL = "Forces"


class Forces(StrEnum):
    FULL = "full"
    EARTH = "earth"
    PAPER = "j2-j6"


ForcesOption = Annotated[
    Forces, grouped(_PANEL, "All forces; the Earth's gravity and air alone; or J2–J6 + J22 and air.", None, "--forces")
]
DegreeOption = Annotated[int | None, grouped(_PANEL, "Of the gravity field; by height unless given.", "N", "--degree")]
OrderOption = Annotated[int | None, grouped(_PANEL, "Of the gravity field; 0 leaves the zonal terms.", "M", "--order")]
DragOption = Annotated[
    float | None, grouped(_PANEL, "Hold Cd·A/m at this; 0 is no drag. Else it is estimated.", "M2/KG", "--drag")
]


def force_model(forces: Forces, degree: int | None, order: int | None) -> ForceModel:
    if forces is Forces.PAPER:
        if degree is not None or order is not None:
            raise InputError(f"--forces {Forces.PAPER} has its own gravity field, and takes no --degree or --order")
        return PAPER_FORCES
    number_in("--degree", degree or 0, 0, HIGHEST_DEGREE)
    number_in("--order", order or 0, 0, HIGHEST_DEGREE if degree is None else degree)
    return replace(FULL if forces is Forces.FULL else KEPLER, degree=degree, order=order)


def dynamics_of(target: Target, forces: Forces, degree: int | None, order: int | None, drag: float | None) -> Dynamics:
    drag_m2_kg = None if drag is None else number_in("--drag", drag, 0, 100)
    return Dynamics(target, force_model(forces, degree, order), drag_m2_kg, forces is Forces.FULL, approximate=True)
