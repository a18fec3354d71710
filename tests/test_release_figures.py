"""Every figure that a release gave is still given, but for the listed corrections."""

import json
from functools import cache

import pytest
from releases import HOME, RELEASES
from releases.corrections import CORRECTIONS, TIES
from releases.figures import differences, load
from releases.runs import answer


@cache
def recorded(release):
    return load(HOME / release / "figures.json.gz")


@cache
def amended(release):
    entries = json.loads((HOME / release / "amended.json").read_text("utf-8"))
    return {tuple(name.split(" ", 1)): cells for name, cells in entries.items()}


@pytest.mark.parametrize(("release", "run"), [(r, run) for r in RELEASES for run in recorded(r)])
@pytest.mark.slow
def test_the_figures_are_as_recorded(release, run):
    corrected = {key: cells for (own, key), cells in amended(release).items() if own == run}
    expected = {k: v for k, v in (recorded(release)[run] | corrected).items() if v is not None}
    tied = {key for key in expected if any(tie.covers(run, key) for tie in TIES[release])}
    expected = {key: cells for key, cells in expected.items() if key not in tied}
    changed = differences(expected, answer(release, run))
    lines = [f"{key}: {how}" for key, how in changed.items()]
    assert not lines, "\n".join([*lines, "If this is meant, see tests/releases/corrections.py."])


@pytest.mark.parametrize("release", RELEASES)
def test_each_amended_figure_has_a_reason_and_each_reason_a_figure(release):
    listed, figures = CORRECTIONS.get(release, ()), amended(release)
    assert [f for f in figures if not any(c.covers(*f) for c in listed)] == []
    assert [c.reason for c in listed if not any(c.covers(*f) for f in figures)] == []


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ([100.0, 0.0], [100.00001, 1e-9], True),
        ([100.0, 0.0], [100.001, 0.0], False),
        ([None, 2.0], [7.0, 2.0], True),
        ([None, 2.0], [7.0, 3.0], False),
        ([float("nan")], [float("nan")], True),
        ([float("nan")], [0.0], False),
        ([0.0], [float("nan")], False),
        ([float("inf"), 1.0], [float("inf"), 2.0], False),
        (["A", "B"], ["B", "A"], False),
        (["A"], ["A", "B"], False),
        ([1.0], None, False),
    ],
)
def test_what_counts_as_a_difference(old, new, same):
    assert (not differences({"key": old}, {"key": new})) == same
