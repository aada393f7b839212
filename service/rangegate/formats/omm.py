"""Reads the CCSDS's Orbit Mean-elements Message, as JSON, CSV, XML or KVN."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.parsers import expat

from rangegate.errors import InputError
from rangegate.formats.elements import BadSet, ElementSet, ElementSets, gathered
from rangegate.formats.fields import Reading, number, printable, quoted
from rangegate.formats.identifiers import cospar_of, norad_of
from rangegate.formats.table import find_heading, rows_under
from rangegate.formats.text import tidy
from rangegate.timescales import Instant
from rangegate_stations.schema import Target

Message = dict[str, str]
"""Values by keyword, in lower case."""

_ELEMENTS = ("mean_motion", "eccentricity", "inclination", "ra_of_asc_node", "arg_of_pericenter", "mean_anomaly")
_METADATA = {
    "mean_element_theory": ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"),
    "time_system": ("UTC",),
    "ref_frame": ("TEME", "TEME OF DATE"),
    "center_name": ("EARTH",),
    "ephemeris_type": ("0", "2", "3", "SGP", "SGP4", "SDP4"),
}
_KEYWORD_LINE = re.compile(r"\s*(\w+)\s*=([^\[]*)")


def read_omm(text: str, name: str) -> ElementSets:
    text = tidy(text)
    sets, failures = [], []
    with Reading(name) as at:
        for count, message in enumerate(_syntax(text)(text, at), 1):
            try:
                sets.append(_element_set(message))
            except InputError as error:
                said = at.say(error if at.line else f"message {count}: {error}")
                failures.append(BadSet(said, norad_of(message.get("norad_cat_id", ""))))
    return gathered(sets, failures, name)


def _syntax(text: str) -> Callable[[str, Reading], Iterator[Message]]:
    first = text.lstrip()[:1]
    if first in ("[", "{"):
        return _json_messages
    if first == "<":
        return _xml_messages
    return _kvn_messages if re.search(r"(?im)^[ \t]*(epoch|ccsds_omm_vers)[ \t]*=", text) else _csv_messages


def _element_set(message: Message) -> ElementSet:
    for keyword, allowed in _METADATA.items():
        if message.get(keyword, allowed[0]).upper() not in allowed:
            raise InputError(f"{keyword.upper()} is {quoted(message[keyword])}, but SGP4 needs {allowed[0]}")
    for keyword in ("epoch", *_ELEMENTS, "bstar"):
        if keyword not in message:
            raise InputError(f"{keyword.upper()} is missing")
    norad = norad_of(message.get("norad_cat_id", "").removesuffix(".0"))
    cospar = cospar_of(message.get("object_id", ""))
    name = printable(message.get("object_name", "")) or str(norad or cospar or "unnamed")
    values = (number(message[keyword], keyword.upper()) for keyword in (*_ELEMENTS, "bstar"))
    return ElementSet(Target(name=name, norad=norad, cospar=cospar), Instant.from_iso(message["epoch"]), *values)


def _json_messages(text: str, at: Reading) -> Iterator[Message]:
    """An object, a list of them, or several of either one after another."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    gap = re.compile(r"\s*")
    end = 0
    while (space := gap.match(text, end)) and space.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, space.end())
            yield from _objects(document)
        except json.JSONDecodeError as error:
            at.line = error.lineno
            raise InputError(f"this is not JSON: {error.msg}") from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply") from None


def _objects(document: Any) -> Iterator[Message]:
    """The messages in a document, which a service may have wrapped in an object of its own."""
    if isinstance(document, dict):
        message = {key.strip().lower(): value.strip() for key, value in document.items() if isinstance(value, str)}
        if message.keys() & {"epoch", *_ELEMENTS}:
            yield {key: value for key, value in message.items() if value}
            return
        document = list(document.values())
    for item in document if isinstance(document, list) else ():
        yield from _objects(item)


def _xml_messages(text: str, at: Reading) -> Iterator[Message]:
    messages: list[tuple[int, Message]] = []
    content: list[str] = []
    parser = expat.ParserCreate()

    def opened(tag: str, _: object) -> None:
        content.clear()
        if tag.rpartition(":")[2].lower() == "segment" or not messages:
            messages.append((parser.CurrentLineNumber + skipped_lines, {}))

    def closed(tag: str) -> None:
        if value := "".join(content).strip():
            messages[-1][1][tag.rpartition(":")[2].lower()] = value
        content.clear()

    def declared(*_: object) -> None:
        raise InputError("an OMM declares no XML entities")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler, parser.EntityDeclHandler = content.append, declared
    document = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(document))
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        at.line = error.lineno + skipped_lines
        raise InputError(f"this is not XML: {expat.ErrorString(error.code)}") from None
    for at.line, message in messages:
        if message.keys() & {"epoch", *_ELEMENTS}:
            yield message


def _kvn_messages(text: str, at: Reading) -> Iterator[Message]:
    """A keyword that comes a second time begins the next message."""
    message: Message = {}
    for line_number, line in enumerate(text.split("\n"), 1):
        if not (match := _KEYWORD_LINE.match(line)) or match[1].upper() == "COMMENT":
            continue
        keyword, value = match[1].lower(), match[2].strip()
        if keyword in message:
            yield message
            message = {}
        if not message:
            at.line = line_number
        if value:
            message[keyword] = value
    if message:
        yield message


def _csv_messages(text: str, at: Reading) -> Iterator[Message]:
    lines = text.split("\n")
    if not (heading := find_heading(lines, _ELEMENTS)):
        raise InputError("an OMM begins as JSON or XML does, or has lines of KEYWORD = value, or a CSV header row")
    yield from rows_under(heading, lines, at)
