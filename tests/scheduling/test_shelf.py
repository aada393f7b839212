import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.formats.cpf import Cpf
from rangegate.formats.prior_file import read_prior
from rangegate.scheduling.shelf import best_prior, merged, sort_priors, staleness
from rangegate.timescales import Instant
from support.runs import element_sets
from support.service import START

NOW = Instant.from_unix(START.timestamp())
DAY_S = 86_400.0


def sets_of(*days_ago):
    text = "".join(element_sets(90001, when=START - dt.timedelta(days=days)) for days in days_ago)
    return sort_priors([read_prior(text, "sets")], ["90001"]).targets[0]


def with_cpfs(priors, *spans_days):
    cpfs = [
        Cpf(NOW.plus(first * DAY_S), np.array([0, last - first]) * DAY_S, np.ones((2, 3)), priors.target)
        for first, last in spans_days
    ]
    return replace(priors, cpfs=tuple(cpfs))


def test_the_newest_cpf_that_covers_the_pass_wins_and_else_the_sets():
    priors = merged(None, with_cpfs(sets_of(0), (-1, 1), (-2, 3), (2, 4)), NOW)
    assert best_prior(priors, NOW, NOW.plus(600)).start == NOW.plus(-DAY_S)
    assert best_prior(priors, NOW.plus(DAY_S - 100), NOW.plus(DAY_S + 500)).start == NOW.plus(-2 * DAY_S)
    assert best_prior(priors, NOW.plus(5 * DAY_S), NOW.plus(5 * DAY_S + 600)).sets == priors.sets


def test_a_prior_goes_stale():
    assert staleness(sets_of(2), NOW) is None
    assert staleness(sets_of(5), NOW) == "its newest element set is 5 days old"
    ended = replace(with_cpfs(sets_of(0), (-3, -1)), sets=())
    with pytest.raises(InputError, match="its last CPF ended at 2026-04-20T03:10"):
        best_prior(ended, NOW, NOW.plus(600))


def test_a_shelf_stays_bounded_and_keeps_the_newest():
    priors = merged(sets_of(30, 20), sets_of(*np.linspace(0, 10, 450)), NOW)
    assert len(priors.sets) == 400 and priors.sets[-1].epoch == sets_of(0).sets[0].epoch


def test_names_are_placed_by_the_files_by_the_tables_or_by_what_earlier_files_said():
    sets = read_prior(element_sets(90001), "sets")
    found = sort_priors([sets], ["sat1", "lageos1", "nosuchsat", "90001"])
    assert [(one.target.norad, len(one.sets)) for one in found.targets] == [(90001, 1), (8820, 0)]
    assert found.unknown == ("nosuchsat",) and "are both SAT1" in found.notes[0]
    unnamed = read_prior(element_sets(90001).partition("\n")[2], "two lines")
    assert sort_priors([unnamed], ["sat1"], known={"sat1": found.targets[0].target}).targets[0].sets
