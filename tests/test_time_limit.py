"""The time limit of a search with integers, on a clock that only HiGHS's runs move."""

from math import inf
from types import SimpleNamespace

import highspy
import pytest
from test_commitment import PAIR, one_bus

import gridnash

STATUS = highspy.HighsModelStatus


@pytest.fixture
def clock(monkeypatch):
    """A search has a schedule after 1 second, and ends after 4. As in HiGHS, its limit counts from
    the start of each run, while `getRunTime` adds the runs up."""
    clock = SimpleNamespace(now=0.0)

    class Slow(highspy.Highs):
        spent, cut = 0.0, None

        def run(self):
            self.cut, options = None, self.getOptions()
            if not self.getLp().integrality_:
                return super().run()
            limit, first_only = options.time_limit, options.mip_max_improving_sols == 1
            taken = min(limit, 1.0 if first_only else 4.0)
            self.spent, clock.now = self.spent + taken, clock.now + taken
            self.setOptionValue("time_limit", inf if taken >= 1 else 0.0)
            if taken < 1:
                self.clearSolver()
                self.cut = STATUS.kTimeLimit
                return highspy.HighsStatus.kWarning
            if taken < 4:
                self.cut = STATUS.kTimeLimit if taken == limit else STATUS.kSolutionLimit
            return super().run()

        def getRunTime(self):
            return self.spent

        def getModelStatus(self):
            return super().getModelStatus() if self.cut is None else self.cut

    monkeypatch.setattr(highspy, "Highs", Slow)
    for module in ("gridnash._search", "gridnash.cli.commit"):
        monkeypatch.setattr(f"{module}.perf_counter", lambda: clock.now)
    return clock


def test_rounds_of_tangents_share_the_limit(clock):
    case = one_bus(PAIR | {"cost_slope": [0.3, 0.9]}, [37, 71, 58])
    best = gridnash.commit(case, gap=0)
    assert clock.now >= 8
    clock.now = 0.0
    found = gridnash.commit(case, gap=0, time_limit=6)
    assert (clock.now, found.stopped) == (6, "at the time limit")
    assert found.cost * (1 - found.gap) - 1e-6 <= best.cost <= found.cost + 1e-6


@pytest.mark.parametrize(("limit", "end"), [(2, 2), (0.5, 1.5)])
def test_a_factory_goes_past_the_limit_only_to_its_first_schedule(clock, limit, end):
    plan = gridnash.schedule_factory(gridnash.read_case("su-factory"), [20] * 24, time_limit=limit)
    assert (clock.now, plan.stopped) == (end, "at the time limit")
    assert plan.periods["output"].sum() == pytest.approx(24)


@pytest.mark.parametrize(("limit", "end"), [(6, 6), (4, 5)])
def test_a_search_with_limits_after_an_outage_has_only_the_time_left(clock, limit, end):
    """The first schedule imports 50 MW, to save a no-load cost. One line alone carries 30."""
    line = dict(from_bus="A", to_bus="B", reactance=1, limit=30)
    case = gridnash.Case(
        buses=["A", "B"],
        lines=[line | dict(name="one"), line | dict(name="two")],
        generators=[
            dict(name="near", bus="B", marginal_cost=10, no_load_cost=900, capacity=25),
            dict(name="far", bus="A", marginal_cost=20, no_load_cost=1, capacity=99),
        ],
        demands=[dict(name="D", bus="B", quantity=50)],
        outages="all",
    )
    found = gridnash.commit(case, time_limit=limit)
    assert (clock.now, found.stopped) == (end, "at the time limit")
    assert found.cost == pytest.approx(900 + 250 + 1 + 500)


def test_the_search_for_a_cause_keeps_to_the_limit(clock):
    with pytest.raises(gridnash.NoSolutionError, match="the cause stopped at the time limit"):
        gridnash.commit(one_bus(PAIR | {"min_stable": 30}, [70, 10]), time_limit=6)
    assert clock.now == 6


def test_both_runs_of_gains_share_the_limit(clock, cli, tmp_path):
    gridnash.write_case(one_bus(PAIR, [40, 70]), tmp_path / "case")
    assert cli("commit", tmp_path / "case", "--gains", "--time-limit", 6).status == 0
    assert clock.now == 6
