"""What firms could gain by withholding reserve, against closed forms."""

import numpy as np
import pytest
from test_reserves import close, duopoly

import gridnash


@pytest.mark.parametrize(
    ("reserve", "market", "gain"),
    [
        # Its rival makes 95/3 and holds 10/3, so 175/3 − 2 g = 85/3 − (35 − g).
        (dict(), "competitive", 150),
        pytest.param(dict(), "poolco", 0, marks=pytest.mark.slow),
        # Its 10 MW earn 15 each, and any that it holds back would be missed.
        pytest.param(
            dict(requirement=20, shortage_price=100), "poolco", 850, marks=pytest.mark.slow
        ),
        (dict(requirement=20), "poolco", np.inf),
    ],
)
def test_the_gain_in_a_duopoly_is_proven(reserve, market, gain):
    found = gridnash.deviations(gridnash.solve(duopoly(**reserve), market))
    close(found["gain"], [gain] * 2, 1e-2)
    assert found["proven"].all()


@pytest.mark.slow
@pytest.mark.parametrize("shortage", [100, 1e6])
def test_in_a_market_with_curves_the_search_reaches_the_shortage_price(shortage):
    case = duopoly(requirement=20, shortage_price=shortage)
    case = case.replace(generators=case.generators.assign(cost_slope=1e-3, cost_exponent=1.5))
    result = gridnash.solve(case)
    found, most = (
        gridnash.deviations(result),
        10 * (shortage - result.reserve_prices["spin"].item()),
    )
    assert found["gain"].tolist() == pytest.approx([most] * 2, rel=0.01)
    assert not found["proven"].any()


class Standby(gridnash.Player):
    def kkt(self, m):
        m.owned_by("F1")
        held = m.variable("held", lower=0, upper=50)
        m.cost(2 * held)
        m.market("reserves").sell("spin", held)


@pytest.mark.slow
def test_no_proof_overlooks_an_asset_that_sells_only_reserve():
    # It earns 3 on 50 MW, and as a monopoly would earn 14 on 28 MW.
    case = duopoly(intercept=30, slope=0.5, conduct=0).replace(reserve_offers=None)
    result = gridnash.solve(case, "residual-demand", players=[Standby()])
    assert result.status == "no gain found"
    close(gridnash.deviations(result)["gain"], [14 * 28 - 150, 0], 1e-2)
