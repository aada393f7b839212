"""The plan that `rangegate serve --plan` follows, as its TOML file gives it."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from rangegate.errors import InputError
from rangegate.replay.stations import StationDirectory
from rangegate.scheduling.inputs import MOST_TARGETS, Plan, TargetName
from rangegate.storage.records import Memory
from rangegate_stations import document

Folder = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class PlanFile(Plan):
    priors: Folder
    """The folder of CPFs and element sets."""
    files: Folder | None = None
    """Where each pass's CRD files go. Without it, into the data directory."""
    station: TargetName | None = None
    """Which profile, where the service has several."""
    memory: Memory = Memory.STATION


def read_plan(path: Path, stations: StationDirectory, mjd: float) -> PlanFile:
    """Its folders are made absolute: they count from the plan's own."""
    found = document.read(path)
    values = dict(found.tables)
    if isinstance(targets := values.get("targets"), list):
        if not 1 <= len(targets) <= MOST_TARGETS:
            raise found.refusal(("targets",), f"should list from 1 to {MOST_TARGETS} targets, not {len(targets):,}")
        values["targets"] = [one if isinstance(one, dict) else {"target": one} for one in targets]
    plan = found.validated(PlanFile, values)
    priors, files = (_beside(path, name) if name else None for name in (plan.priors, plan.files))
    if not (priors and priors.is_dir()):
        raise found.refusal(("priors",), f"there is no folder {priors}")
    if files and files.is_relative_to(priors):
        raise found.refusal(("files",), "should lie outside the folder of priors")
    try:
        stations.find(plan.station, mjd)
    except InputError as error:
        raise found.refusal(("station",), str(error)) from None
    return plan.model_copy(update={"priors": str(priors), "files": str(files) if files else None})


def _beside(plan: Path, name: str) -> Path:
    try:
        return (plan.parent / Path(name).expanduser()).resolve()
    except (RuntimeError, OSError) as error:
        raise InputError(f"{plan}: {name}: {error}") from None
