"""What a study finds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


class Figure(NamedTuple):
    """One of our numbers, beside the paper's where it gives one. A yes or no is 1 or 0, with the unit "yes/no"."""

    name: str
    unit: str
    published: float | None
    ours: float


class Plot(NamedTuple):
    """A picture, which is drawn only if it is asked for."""

    name: str
    """Its file is `<study>-<name>.png`."""
    title: str
    draw: Callable[["Canvas"], None]


@dataclass(frozen=True)
class Study:
    paper: str
    figures: list[Figure]
    chosen: list[str]
    """The values that the paper leaves out, as we set them."""
    remarks: list[str]
    """Where we differ from the paper, and the likely reason."""
    plots: list[Plot]

    def ours(self, name: str) -> float:
        return {figure.name: figure.ours for figure in self.figures}[name]

    def as_json(self) -> dict[str, object]:
        figures = [
            {"name": name, "unit": unit, "published": _number(published), "ours": _number(ours)}
            for name, unit, published, ours in self.figures
        ]
        return {"paper": self.paper, "figures": figures, "chosen": self.chosen, "remarks": self.remarks}


def _number(value: float | None) -> float | None:
    """Six digits, which is more than any study resolves. JSON has no infinity."""
    return float(f"{value:.6g}") if value is not None and math.isfinite(value) else None
