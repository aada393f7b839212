"""Reads the CCSDS's Orbit Mean-elements Message, as JSON, CSV, XML or KVN, and TLEs that are packed in those."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from xml.parsers import expat

from rangegate.errors import InputError
from rangegate.formats.dates import TimeColumn, is_iso
from rangegate.formats.detect import kind_of
from rangegate.formats.elements import BadSet, ElementSet, ElementSets, gathered
from rangegate.formats.fields import Reading, number, printable, quoted
from rangegate.formats.identifiers import cospar_of, norad_of
from rangegate.formats.table import find_heading, is_empty, rows_under
from rangegate.formats.text import tidy
from rangegate.formats.tle import element_set_of, lacks_checksum, line_number_of, unchecked_remark
from rangegate.timescales import Instant
from rangegate_stations.schema import Target

Message = dict[str, str]
"""Values by keyword, in lower case."""

_ELEMENTS = ("mean_motion", "eccentricity", "inclination", "ra_of_asc_node", "arg_of_pericenter", "mean_anomaly")
_NEEDED = ("epoch", *_ELEMENTS, "bstar")
_NAMES = ("object_name", "name", "satname", "satellite_name", "tle0", "tle_line0", "line0", "header")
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
    sets, failures, unchecked = [], [], 0
    with Reading(name) as at:
        messages = [(at.line, message) for message in _syntax(text)(text, at)]
        epochs = TimeColumn((message.get("epoch", "") for _, message in messages if not _better_as_tle(message)), name)
        for count, (at.line, message) in enumerate(messages, 1):
            lines = _tle_lines(message)
            try:
                if _better_as_tle(message):
                    sets.append(_from_lines(message, lines))
                    unchecked += any(map(lacks_checksum, lines.values()))
                else:
                    sets.append(_element_set(message, epochs))
            except InputError as error:
                said = at.say(error if at.line else f"message {count}: {error}")
                norad = lines[1][2:7] if 1 in lines else _whole(message.get("norad_cat_id", ""))
                failures.append(BadSet(said, norad_of(norad)))
    return gathered(sets, failures, name, unchecked_remark(unchecked, name))


def _syntax(text: str) -> Callable[[str, Reading], Iterator[Message]]:
    first = text.lstrip()[:1]
    if first in ("[", "{"):
        return _json_messages
    if first == "<":
        return _xml_messages
    return _kvn_messages if re.search(r"(?im)^[ \t]*(epoch|ccsds_omm_vers)[ \t]*=", text) else _csv_messages


def _element_set(message: Message, epochs: TimeColumn) -> ElementSet:
    for keyword, allowed in _METADATA.items():
        if not is_empty(word := message.get(keyword, "")) and _whole(word).upper() not in allowed:
            raise InputError(f"{keyword.upper()} is {quoted(word)}, but SGP4 needs {allowed[0]}")
    for keyword in _NEEDED:
        if keyword not in message:
            raise InputError(f"{keyword.upper()} is missing")
    values = (number(message[keyword], keyword.upper()) for keyword in (*_ELEMENTS, "bstar"))
    # A data frame writes a time to JSON as milliseconds since 1970.
    in_ms = re.fullmatch(r"[0-9]{12,13}(\.0*)?", epoch := message["epoch"])
    return ElementSet(_target(message), Instant.from_unix(float(epoch) / 1e3) if in_ms else epochs.read(epoch), *values)


def _target(message: Message) -> Target:
    word = _whole(message.get("norad_cat_id", ""))
    norad, cospar = norad_of(word), cospar_of(message.get("object_id", ""))
    if norad is None and re.search("[1-9]", word) and word != "-1":  # a restriction on that number would miss it
        raise InputError(f"NORAD_CAT_ID is {quoted(word)}, which is not a catalogue number")
    return Target(name=printable(_name(message)) or str(norad or cospar or "unnamed"), norad=norad, cospar=cospar)


def _name(message: Message) -> str:
    return next((message[key] for key in _NAMES if not is_empty(message.get(key, ""))), "")


def _whole(word: str) -> str:
    """A column of whole numbers with a gap in it comes out of a data frame as floats: 7646.0, or 7.646e+03."""
    as_float = re.fullmatch(r"-?[0-9]{1,9}\.(0{1,2}|0{4,}|[0-9]+[eE]\+?0?[0-9])|0\.0+", word)
    return str(int(float(word))) if as_float and float(word).is_integer() else word


def _tle_lines(message: Message) -> dict[int, str]:
    """Services give the two lines all manner of keys, so they are known by their shape."""
    lines = (line.strip() for value in message.values() if len(value) > 30 for line in value.split("\n"))
    return {which: line for line in lines if (which := line_number_of(line))}


def _better_as_tle(message: Message) -> bool:
    """Where a message has both, its keywords have more digits, unless a spreadsheet has cut the epoch."""
    whole = message.keys() >= set(_NEEDED) and is_iso(message["epoch"]) and "." in message["epoch"]
    return not whole and bool(_tle_lines(message))


def _from_lines(message: Message, lines: dict[int, str]) -> ElementSet:
    if len(lines) < 2:
        raise InputError(f"the element set's {'second' if 1 in lines else 'first'} line is missing")
    one = element_set_of(_name(message), lines[1], lines[2], Reading(""))
    # The lines may lack a designator that the message has, or hold a stand-in for a number too long for them.
    stated = _target(message)
    known = {"norad": stated.norad or one.target.norad, "cospar": one.target.cospar or stated.cospar}
    return replace(one, target=one.target.model_copy(update=known))


def _holds_a_set(message: Message) -> bool:
    return bool(message.keys() & {"epoch", *_ELEMENTS} or _tle_lines(message))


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


def _objects(document: Any, name: str = "") -> Iterator[Message]:
    """The messages in a document, which a service may have wrapped in an object of its own."""
    if isinstance(document, dict):
        document = _frame_rows(document) or document
    if isinstance(document, dict):
        message = {
            key.strip().lower(): tidy(value).strip() for key, value in document.items() if isinstance(value, str)
        }
        lines = [line for line in message.values() if line_number_of(line) and "\n" not in line]
        if message.keys() & set(_ELEMENTS) or lines:
            yield {"header": name} | {key: value for key, value in message.items() if value}
            return
        about = document.get("info")  # where some services keep the name
        name = _name(message) or (isinstance(about, dict) and str(about.get("satname") or "")) or name
        for item in document.values():
            yield from _objects(item, name)
    elif isinstance(document, str):
        yield from _listed_lines(document.split("\n"), name)
    elif isinstance(document, list):
        yield from _listed_lines([item for item in document if isinstance(item, str) and "\n" not in item], name)
        for item in document:
            if not isinstance(item, str) or "\n" in item:
                yield from _objects(item, name)


def _listed_lines(lines: list[str], name: str) -> Iterator[Message]:
    lines = ["", *filter(None, map(str.strip, lines)), ""]
    for before, line, after in zip(lines, lines[1:], lines[2:], strict=False):
        if line_number_of(line) == 1:
            second = after if line_number_of(after) == 2 else ""
            yield {"name": name if line_number_of(before) else before or name, "line1": line, "line2": second}


def _frame_rows(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a data frame that was written by columns, as is pandas's default, or split from its header."""
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows if isinstance(row, list)]
    columns = {key: dict(enumerate(cells)) if isinstance(cells, list) else cells for key, cells in document.items()}
    if not all(isinstance(cells, dict) for cells in columns.values()):
        return []
    labels = dict.fromkeys(label for cells in columns.values() for label in cells)
    by_columns = any(
        key.lower() in _ELEMENTS or {line_number_of(cell) for cell in cells.values() if isinstance(cell, str)} == {1}
        for key, cells in columns.items()
    )
    return [{key: cells.get(label) for key, cells in columns.items()} for label in labels] if by_columns else []


def _xml_messages(text: str, at: Reading) -> Iterator[Message]:
    messages: list[tuple[int, Message]] = []
    content: list[str] = []
    parser = expat.ParserCreate()

    def opened(tag: str, _: object) -> None:
        content.clear()
        if tag.rpartition(":")[2].lower() in ("segment", "row", "item") or not messages:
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
        if _holds_a_set(message):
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
    if heading := find_heading(lines, _ELEMENTS):
        yield from rows_under(heading, lines, at)
    elif kind_of(text) == "tle_table":  # its columns may have any names, or none
        for at.line, line in enumerate(lines, 1):
            cells = [cell.strip('" ') for cell in re.split("[,;\t|]", line)]
            yield from _listed_lines([cell for cell in cells if line_number_of(cell) or cell[:1].isalpha()], "")
    else:
        raise InputError("an OMM begins as JSON or XML does, or has lines of KEYWORD = value, or a CSV header row")
