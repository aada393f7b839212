"""A TOML file checked against a schema, with every complaint tied to a line."""

import codecs
import difflib
import gzip
import re
import tomllib
import zlib
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar, get_args
from unicodedata import normalize

from pydantic import BaseModel, ValidationError

from rangegate_stations.code_page import utf8_or_guessed
from rangegate_stations.errors import InputError
from rangegate_stations.units import wrong_unit

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]

MAX_BYTES = 4 << 20
_HEADER = re.compile(r"\s*(\[\[?)([^\[\],=]+)\]")
_KEY = re.compile(r"""\s*([\w."' -]+?)\s*=""")
_UNIT = re.compile(r"_(m|nm|s|s2|us|ns|ps|hz|deg|arcsec|kg|mjd)$")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)


def read(path: Path) -> "Document":
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or 'the gzip data is damaged'}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES >> 20} MB, so not a profile or a table of targets")
    return Document(_decode(data, str(path)), str(path))


def _decode(data: bytes, name: str) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    return utf8_or_guessed(data, name)


class Document:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._text = re.sub(r"\r\n?", "\n", normalize("NFC", text).removeprefix("\ufeff")).replace("\xa0", " ")
        try:
            self.tables: dict[str, Any] = self._lower_keys(tomllib.loads(self._text), ())
        except tomllib.TOMLDecodeError as error:
            found = _POSITION.fullmatch(str(error))
            line = (found and found[2]) or self._text.rstrip().count("\n") + 1
            raise InputError(f"{name}, line {line}: not TOML: {found[1] if found else error}") from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError(f"{name}: not TOML: a value is too long or nested too deeply") from None
        for place, value in _values(self.tables, ()):
            if unit := wrong_unit(str(place[-1]), value):
                raise self.refusal(place, f"{value} looks like {unit}; use the unit in the key's name")
            if isinstance(value, bool) and _UNIT.search(str(place[-1])):
                raise self.refusal(place, "should be a number, not true or false")

    def validated(self, model: type[Model], values: Mapping[str, Any], within: Place = ()) -> Model:
        """`values`, which stand at `within` in this file, as a `model`."""
        try:
            return model.model_validate(values)
        except ValidationError as error:
            # A misspelt key also leaves the right one missing: the first is the cause.
            fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        place = fault["loc"]
        if fault["type"] == "extra_forbidden":
            cause = "unknown key" + _suggestion(model, place)
        elif fault["type"] == "missing":
            cause = "has too few numbers" if isinstance(place[-1], int) else "is missing"
        elif fault["type"] == "value_error":
            cause = fault["msg"].removeprefix("Value error, ")
        elif fault["type"] == "model_type":
            cause = "should be a table"
        else:
            wanted = fault["msg"].partition(" ")[2].replace("valid tuple", "list").partition(", ")[0]
            cause = f"{wanted}, not {fault['input']!r:.40}"
        raise self.refusal(within + place, cause)

    def refusal(self, place: Place, cause: str) -> InputError:
        key = ".".join(repr(part)[1:-1][:40] for part in place if isinstance(part, str))
        return InputError(f"{self.name}, line {self._line_of(place)}: {key}: {cause}")

    def _line_of(self, place: Place) -> int:
        """The line of a key or, failing that, of the nearest table or key that holds it."""
        lines: dict[Place, int] = {}
        counts: dict[Place, int] = {}
        table: Place = ()
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _parts(header[2])
                lines.setdefault(table, number)
                if header[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                    table = (*table, counts[table])
                lines.setdefault(table, number)
            elif key := _KEY.match(line):
                lines.setdefault(table + _parts(key[1]), number)
        place = tuple(part.lower() if isinstance(part, str) else part for part in place)
        return next((lines[place[:n]] for n in range(len(place), 0, -1) if place[:n] in lines), 1)

    def _lower_keys(self, value: Any, place: Place) -> Any:
        if isinstance(value, list):
            return [self._lower_keys(item, (*place, k)) for k, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        table = {}
        for key, item in value.items():
            key = key.upper() if place[-1:] == ("model_arcsec",) else key.lower()
            if key in table:
                raise self.refusal((*place, key), "is given twice")
            table[key] = self._lower_keys(item, (*place, key))
        return table


def _parts(dotted: str) -> Place:
    return tuple(part.strip(" \t\"'").lower() for part in dotted.split("."))


def _values(value: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _values(item, (*place, key))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for k, item in enumerate(value):
            yield from _values(item, (*place, k))
    else:
        yield place, value


def _keys(model: type[BaseModel], place: Place = ()) -> Iterator[Place]:
    for key, field in model.model_fields.items():
        yield (*place, key)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _keys(kind, (*place, key))


def _suggestion(model: type[BaseModel], place: Place) -> str:
    *table, key = (part for part in place if isinstance(part, str))
    known = list(_keys(model))
    for home in known:
        if home[-1] == key:
            return f"; it belongs {f'under [{home[-2]}]' if home[1:] else 'above the first table'}"
    neighbours = [str(home[-1]) for home in known if list(home[:-1]) == table]
    close = [name for name in neighbours if name.startswith(key)] or difflib.get_close_matches(key, neighbours, 1)
    return f"; did you mean {close[0]}?" if close else f"; the keys here are {', '.join(neighbours)}"
