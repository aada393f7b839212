"""Tells a file's format from its content."""

import re
from typing import Literal

from rangegate.formats.table import find_heading
from rangegate.formats.text import tidy

Kind = Literal["crd", "cpf", "tle", "tle_table", "omm", "post-seismic", "sinex", "sp3", "observations", "path"]

NAMES: dict[Kind, str] = {
    "crd": "a CRD file of passes",
    "cpf": "a CPF prediction",
    "tle": "a file of two-line element sets",
    "tle_table": "a JSON or CSV file of two-line element sets",
    "omm": "an OMM file of element sets",
    "post-seismic": "a model of post-seismic motion",
    "sinex": "a SINEX file of stations",
    "sp3": "an SP3 orbit",
    "observations": "a table of observations",
    "path": "a table of an observer's path",
}
_HEAD = 200_000
_TLE_START = r"[a-z]?\d{1,9}[a-z]?[ \t].{0,30}\d\.\d{4}"
_SIGNS: tuple[tuple[Kind, str], ...] = (
    ("crd", r"^[ \t]*h1[ \t]+crd\b"),
    ("cpf", r"^[ \t]*h1[ \t]*cpf"),
    ("post-seismic", r"\A(?![\s\S]* STAX )[\s\S]* A(EXP|LOG)_[ENUH] |:[0-9]{5} +E +[0-9]\b.*\n *N +[0-9]\b"),
    ("sinex", r"^[ \t]*(%=snx|\+(solution|site)/)"),
    ("sp3", r"^[ \t]*#[a-d][pv] ?\d{4}\s"),
    ("omm", r"mean_motion|ccsds_omm_vers"),
    ("tle_table", rf"\A\s*[\[{{][\s\S]*(\"|\\n) *1 +{_TLE_START}"),
    ("tle_table", rf"(^|[,;\t|\"])1 +{_TLE_START}.{{20,50}}[,;\t|\"] ?2 +{_TLE_START}"),
    ("tle", rf"^[ \t\"]*[12][ \t]+{_TLE_START}"),
    ("omm", r"mean motion\"?[,;\t]"),
    ("crd", r"^[ \t]*h4([ \t]+\S+){20}"),
)


def kind_of(text: str) -> Kind | None:
    head = tidy(text[:_HEAD])
    for kind, sign in _SIGNS:
        if re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            return kind
    if heading := find_heading(head.split("\n"), {"time"}):
        return "path" if {"x_m", "latitude_deg"} & set(heading.names) else "observations"
    return None


def what_it_is(text: str) -> str:
    """For a refusal of the wrong kind of file."""
    if kind := kind_of(text):
        return f"it is {NAMES[kind]}"
    if re.search(r"<(!doctype )?html", text[:2000], re.IGNORECASE):
        return "it is a web page, as a download leaves when it fails or needs a login"
    return "it is in no known format" if tidy(text).strip() else "it is empty"
