"""The two verdicts of `verify`: under the design's beliefs, and against the real market."""

from dataclasses import replace

import pytest
from random_cases import random_case, random_study
from test_residual_demand import DESIGN, Plant, duopoly, towns, with_fringe

import gridnash

NO_GAIN, BIDS = "no firm gains by deviating", "the firms' outputs follow their bids"


def failed(result):
    checks = gridnash.verify(result).checks
    return checks.index[~checks["ok"]].tolist()


def test_a_result_can_verify_although_firms_could_really_gain():
    verification = gridnash.verify(gridnash.solve(towns(3), "poolco"))
    assert verification.ok
    assert "deviations" not in vars(verification)
    assert verification.deviations["best_profit"].tolist() == pytest.approx([48.5**2] * 2)


CASES = {
    "a fringe": lambda: with_fringe(30),
    "a cap": lambda: gridnash.read_case("hobbs-duopoly").replace(price_cap=55),
    "conduct": lambda: with_fringe(60).replace(firms=[dict(name=n, conduct=0.4) for n in "AB"]),
    "a grid": lambda: random_case(3)[0],
    "two limits that fill together": lambda: random_study(62, "cartel"),
    "an idle firm at a kink": lambda: random_case(261)[0],
    "storage": lambda: random_study(1, "storage"),
}


@pytest.mark.parametrize("name", CASES)
def test_an_equilibrium_with_foresight_passes_every_check(name):
    result = gridnash.solve(CASES[name](), DESIGN)
    assert result.status in ("proven", "no gain found")
    assert failed(result) == []


def test_a_users_asset_is_checked_at_its_owners_bid():
    case = with_fringe(60)
    case = case.replace(generators=case.generators.drop("B"))
    assert failed(gridnash.solve(case, DESIGN, players=[Plant()])) == []


def test_a_best_point_with_a_gain_left_fails():
    result = gridnash.solve(towns(3), DESIGN)
    assert failed(result) == [NO_GAIN]
    best = gridnash.verify(result).firms["best_profit"]
    assert best.tolist() == pytest.approx([48.5**2] * 2)


def test_bids_that_did_not_settle_are_not_verified():
    result = gridnash.solve(duopoly(), DESIGN)
    assert failed(replace(result, status="a gain of up to 3 % of the price is left")) == [NO_GAIN]


def test_another_designs_point_does_not_pass_for_one_with_foresight():
    result = gridnash.solve(with_fringe(60), "poolco")
    assert failed(replace(result, market=DESIGN, status="proven")) == [NO_GAIN]


def test_bids_that_were_tampered_with_fail():
    result = gridnash.solve(duopoly(), DESIGN)
    assert failed(replace(result, markups=result.markups * 1.001)) == [BIDS]


def test_the_command_gives_both_verdicts_and_its_status_follows_the_first(cli, tmp_path):
    gridnash.write_case(towns(3), folder := tmp_path / "towns")
    both = cli("verify", folder, "--market", "poolco")
    assert both.status == 0
    assert "Verified." in both.out
    assert "2,352.25" in both.out
    assert "could gain by deviating" in both.out
    assert "real market" not in cli("verify", folder, "--market", "poolco", "--no-deviations").out
    assert cli("verify", folder, "--market", DESIGN).status != 0
    first = cli("verify", "three-bus", "--market", "bilateral")
    assert first.status == 0
    assert "not tested against the real market" in first.out
