"""What holds for every kind of file: however it was saved it says the same, and damage gets one line."""

import bz2
import gzip
import lzma
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.samples import FILES, content, seeded
from rangegate.errors import InputError
from rangegate.formats.prior_file import read_prior
from rangegate.formats.summary import summarise
from rangegate.formats.text import decode, read_text
from rangegate.timescales import Instant

NOW = Instant.from_iso("2026-04-21T00:00:00Z")

SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "crlf twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
    "gzip of utf-16, twice": lambda text: gzip.compress(gzip.compress(text.encode("utf-16"))),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "indented and padded": lambda text: ("  " + text.replace("\n", " \t\n  ")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "padded with nul": lambda text: text.replace("\n", "\0\n", 1).encode() + bytes(512),
    "dos end of file": lambda text: text.encode() + b"\x1a",
    "no-break spaces in latin-1": lambda text: text.replace(" ", "\u00a0").encode("latin-1"),
    "collapsed spaces": lambda text: re.sub(" +", " ", text).encode(),
    "typographic minus": lambda text: text.replace(" -", " \u2212").encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).replace("JASON\t2", "JASON 2").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_says_the_same_however_it_was_saved(how):
    for kind, text in FILES.items():
        if (kind, how) != ("xml", "upper case"):  # XML's own keywords have a case
            assert content(decode(SAVED[how](text), "file")) == content(text), kind


@pytest.mark.parametrize(
    ("kind", "comment"), [("crd", "00 "), ("cpf", "00 "), ("sinex", "* "), ("kvn", "COMMENT "), ("path", "# ")]
)
def test_latin_1_comments_change_nothing(kind, comment):
    text = FILES[kind].replace("\n", f"\n{comment}Côte d'Azur, 20 °C \x85 10 µs\n", 3)
    assert content(decode(text.encode("latin-1"), "file")) == content(FILES[kind])


def test_one_stray_byte_does_not_spoil_utf_8():
    assert decode("Côte".encode() + b" 20 \xb0C", "file") == "Côte 20 °C"


def test_text_that_was_never_a_file_is_tidied_too():
    for text in FILES.values():
        assert content("\ufeff" + text.replace("\n", "\r\n").replace(" ", "\u00a0")) == content(text)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"x" * 5000)[:-12], "damaged or cut short"),
        (gzip.compress(bytes(2**21)), "more than the limit of 1 MiB"),
        (gzip.compress(bz2.compress(bytes(2**21))), "more than the limit of 1 MiB"),
        (b"\x1f\x9d\x90abc", "Unix compress"),
        (b"PK\x03\x04abc", "zip archive"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary data"),
        ("H1 CRD".encode("utf-16")[:-1], "UTF-16"),
    ],
    ids=range(7),
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=f"^file.*{cause}"):
        decode(data, "file", limit=2**20)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_text(tmp_path / "absent")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "it is empty"), (FILES["crd"], "it is a CRD file"), ("<!DOCTYPE html><html>Log in", "it is a web page")],
)
def test_the_wrong_file_for_a_prior_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_prior(text, "file")


ODD_WORDS = [
    "",
    "na",
    "-1",
    "0",
    "nan",
    "inf",
    "1e308",
    "9" * 400,
    "1_0",
    "٣",
    "²",
    "\x1b[2J",
    '"',
    "H4",
    "\n",
    ".",
    "-",
]


@st.composite
def damaged(draw, text):
    pieces = re.split(r"([\s,<>]+)", text)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(pieces) - 1))
        pieces[at] = draw(st.sampled_from(ODD_WORDS) | st.sampled_from(pieces) | st.text(max_size=4))
    return "".join(pieces[: draw(st.none() | st.integers(0, len(pieces)))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
@settings(seeded, max_examples=60)
@given(data=st.data())
def test_damage_gets_a_printable_line_that_names_the_file(kind, data):
    try:
        summary = summarise(data.draw(damaged(FILES[kind])), "file", NOW)
    except InputError as error:
        messages = [str(error)]
    else:
        messages = [*summary.warnings, *summary.faults]
        assert all(line.isprintable() for line in summary.lines)
    assert all(message.startswith("file") and message.isprintable() and len(message) < 400 for message in messages)
