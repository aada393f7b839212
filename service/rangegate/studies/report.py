"""A study on the terminal, and its pictures in files."""

from pathlib import Path

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rangegate.studies.result import Study


def print_study(study: Study, console: Console) -> None:
    console.print(Text(study.paper, style="bold"))
    table = Table("Figure", Column("Published", justify="right"), Column("Ours", justify="right"), "Unit", box=None)
    for name, unit, published, ours in study.figures:
        table.add_row(*map(Text, (name, _shown(published, unit), _shown(ours, unit), "" if unit == "yes/no" else unit)))
    console.print(table)
    for heading, lines in (("Values chosen", study.chosen), ("Against the paper", study.remarks)):
        console.print(Text(f"\n{heading}", style="bold"))
        bullets = Table.grid(padding=(0, 1))
        for line in lines:
            bullets.add_row(" -", Text(line))
        console.print(bullets)


def _shown(value: float | None, unit: str) -> str:
    if value is None:
        return "–"
    if unit == "yes/no":
        return "yes" if value else "no"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def draw_study(name: str, study: Study, folder: Path) -> list[Path]:
    """Writes each plot into a folder that exists, and gives the files."""
    from matplotlib.figure import Figure as Canvas

    files = []
    for plot in study.plots:
        canvas = Canvas(figsize=(11, 6.5), layout="constrained")
        canvas.suptitle(plot.title)
        plot.draw(canvas)
        files.append(folder / f"{name}-{plot.name}.png")
        canvas.savefig(files[-1], dpi=110)
    return files
