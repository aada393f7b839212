import json

import pytest
import typer
from typer.testing import CliRunner

from rangegate.cli import study
from rangegate.errors import InputError
from rangegate.studies import aircraft
from rangegate.studies.result import Figure, Plot, Study


def tiny_study(seed):
    plot = Plot("line", "A line", lambda canvas: canvas.subplots().plot([0, seed]))
    return Study("A paper", [Figure("the [red]seed", "m", 74.7, seed / 3)], ["a value"], ["a remark"], [plot])


@pytest.fixture
def command(monkeypatch):
    monkeypatch.setattr(aircraft, "run", tiny_study)
    app = typer.Typer()
    app.command()(study.run)
    return lambda *arguments: CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def test_the_json_has_the_promised_form(command):
    figures = json.loads(command("aircraft", "--seed", "6", "--json").stdout)["figures"]
    assert figures == [{"name": "the [red]seed", "unit": "m", "published": 74.7, "ours": 2.0}]


def test_it_prints_a_table_and_draws(command, tmp_path):
    printed = command("aircraft", "--figures", str(tmp_path / "new")).stdout
    assert all(text in printed for text in ("the [red]seed", "74.7", "0.3333", "a value", "a remark"))
    assert (tmp_path / "new/aircraft-line.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("arguments", "cause"), [(["result"], "choose from sorka"), (["sorka", "--seed=-1"], "seed")])
def test_bad_arguments_are_named(command, arguments, cause):
    with pytest.raises(InputError, match=cause):
        command(*arguments)


def test_what_is_not_finite_is_null():
    result = Study("paper", [Figure("lost", "m", None, float("inf"))], [], [], [])
    assert json.loads(json.dumps(result.as_json(), allow_nan=False))["figures"][0]["ours"] is None
