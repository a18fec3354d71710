"""A user's player that is wrongly stated, or left out of a figure, gets an error or a note."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_composition import player

import gridnash

TOWN = dict(buses=["n"], demands=[dict(name="d", bus="n", intercept=150, slope=0.5)])


def town(*plants, **more):
    rows = [dict(name=firm.lower(), bus="n", firm=firm, marginal_cost=c) for firm, c in plants]
    return gridnash.Case(**TOWN, generators=rows, **more)


def noted(result, text):
    return any(text in note for note in result.notes)


def with_own_markup(m):
    q = m.variable("q", lower=0)
    m.maximise((m.moved(m.energy.price("n"), by=-q / m.energy.response("n")) - 10) * q)
    m.energy.sell("n", q)


def owned_by(firm):
    def kkt(m):
        m.owned_by(firm)
        q = m.variable("q", lower=0)
        m.maximise((m.energy.price("n") - 10) * q)
        m.energy.sell("n", q)

    return player(kkt)


def test_a_duopolist_is_in_the_indices_once_it_has_an_owner():
    owned = gridnash.solve(town(("A", 10)), players=[owned_by("B")])
    alone = gridnash.solve(town(("A", 10)), players=[player(with_own_markup)])
    assert_allclose([owned.prices, alone.prices], 170 / 3)
    assert (owned.hhi, owned.notes) == (pytest.approx(5000), ())
    assert noted(alone, "P has no owner, so the firms' shares, the HHI")


def test_a_monopolist_takes_prices_in_the_benchmark_once_it_has_an_owner():
    owned = gridnash.solve(town(), players=[owned_by("F")])
    assert gridnash.welfare_loss(owned).deadweight_loss == pytest.approx(70 * 140 / 2)
    competitive = gridnash.solve(town(), "competitive", players=[owned_by("F")])
    assert competitive.prices["n"].item() == pytest.approx(10)
    alone = gridnash.solve(town(), "competitive", players=[player(with_own_markup)])
    assert noted(alone, "keeps it in the competitive benchmark")


def test_a_monopolist_follows_the_cap_once_it_has_an_owner():
    owned = gridnash.solve(town(price_cap=50), players=[owned_by("F")])
    assert owned.variables["P.q"].item() == pytest.approx(200)
    assert owned.firms.loc["F", "profit"] == pytest.approx(40 * 200)
    assert gridnash.verify(owned).ok
    alone = gridnash.solve(town(price_cap=50), players=[player(with_own_markup)])
    assert noted(alone, "the price cap does not lower its mark-up")


@pytest.mark.parametrize("merging", [["A", "B"], ["A", "C"]])
def test_a_merger_counts_an_owned_player(merging):
    rivals, columns = [("A", 15), ("B", 30)], ["price", "hhi"]
    twin = gridnash.merger(town(*rivals, ("C", 10)), merging)
    owned = gridnash.merger(town(*rivals), merging, players=[owned_by("C")])
    assert_allclose(owned.totals[columns], twin.totals[columns])


def test_a_merger_says_whom_it_leaves_out():
    case = town(("A", 15), ("B", 30))
    assert noted(gridnash.merger(case, ["A", "B"], players=[player(with_own_markup)]), "no owner")


def test_a_study_needs_no_plants():
    def plant(m):
        q = m.variable("q", lower=0, upper=50)
        m.maximise((m.energy.price("n") - 10) * q)
        m.energy.sell("n", q)

    prices = gridnash.compare_designs(town(), players=[player(plant)]).totals["price"]
    assert_allclose(prices[["competitive", "bilateral", "poolco"]], 125)


def test_an_idle_player_keeps_the_diagnosis():
    def idle(m):
        x = m.variable("x", lower=0)
        m.condition(x, x + 1)

    case = gridnash.Case(
        buses=["a", "b"],
        lines=[dict(name="tie", from_bus="a", to_bus="b", reactance=0.1, limit=10)],
        generators=[dict(name="g", bus="a", marginal_cost=10)],
        demands=[dict(name="d", bus="b", quantity=50)],
    )
    with pytest.raises(gridnash.NoSolutionError, match=r"(?s)40 MW of load.*\(tie\).*its limit"):
        gridnash.solve(case, players=[player(idle)])


@pytest.mark.parametrize("name", ["quota", "permits", "fuel"])
def test_a_market_that_is_too_small_is_named(name):
    def must_run(m):
        q = m.variable("q", lower=20, upper=30)
        m.cost(q)
        m.energy.sell("n", q)
        m.market(name, supply=5, floor=0, once=True).buy(None, q)

    with pytest.raises(gridnash.NoSolutionError, match=f"P: the market '{name}'.* by 30 "):
        gridnash.solve(town(periods={"name": ["a", "b"]}), players=[player(must_run)])


def test_a_margin_lines_up_by_label():
    def firm(labels):
        def kkt(m):
            g = m.variable("g", labels, lower=0, upper=40)
            m.maximise(((m.energy.price("n") - {"peak": 200, "base": 10}) * g).sum())
            m.energy.sell("n", g.sum())

        return [player(kkt)]

    result = gridnash.solve(town(), players=firm(["base", "peak"]))
    assert result.variables["P.g"].iloc[0].to_dict() == {"base": 40, "peak": 0}
    with pytest.raises(gridnash.InputError, match="Peak"):
        gridnash.solve(town(), players=firm(["base", "Peak"]))


@pytest.mark.parametrize(
    ("paid", "sold", "note"),
    [(1, 0, "but trades nothing there"), (1, -1, "opposite sign"), (0, 1, "count the payment")],
)
def test_an_objective_must_agree_with_the_trades(paid, sold, note):
    def kkt(m):
        q = m.variable("q", lower=0, upper=40)
        m.maximise((paid * m.energy.price("n") - 10) * q)
        if sold:
            m.energy.sell("n", sold * q)

    assert noted(gridnash.solve(town(("A", 30)), players=[player(kkt)]), note)


@pytest.mark.parametrize(
    ("name", "hint"), [("CO2", "a place in the market 'permits'"), ("permit", "mean 'permits'")]
)
def test_a_misspelt_market_has_no_seller(name, hint):
    def coal(m):
        q = m.variable("q", lower=0, upper=40)
        m.cost(10 * q)
        m.energy.sell("n", q)
        m.market(name).buy(None, q)

    policy = dict(pollutants=[dict(name="CO2", cap=100)], emissions=[dict(generator="a", CO2=1)])
    result = gridnash.solve(town(("A", 30), **policy), players=[player(coal)])
    assert noted(result, f"The market '{name}' has no seller")
    assert noted(result, hint)


@pytest.mark.parametrize("name", ["capacity", "storage"])
def test_a_users_market_is_kept_apart_from_a_built_in_multiplier(name):
    def seller(m):
        x = m.variable("x", lower=0, upper=30)
        m.cost(x)
        m.market(name).sell(None, x)

    buyer = player(lambda m: m.market(name).buy(None, 20), "Buyer")
    plant = dict(name="g", bus="n", firm="A", marginal_cost=30, capacity=0, capital_cost=10)
    store = dict(name="s", bus="n", capacity=5, energy=5, charge_efficiency=0.9)
    case = gridnash.Case(**TOWN, generators=[plant], storage=[store])
    result = gridnash.solve(case, players=[player(seller), buyer])
    assert result.generation["g"].item() == pytest.approx(110)
    assert_allclose(result.variables[["P.x", f"{name}.price"]], [[20, 1]])
    assert gridnash.verify(result).ok


@pytest.mark.parametrize("links", [[], [dict(name="shut", from_bus="N", to_bus="S", limit=0)]])
def test_a_link_joins_areas_once_it_says_so(links):
    def coupler(joins):
        def kkt(m):
            flow = m.variable("flow", lower=-500, upper=500)
            m.maximise((m.energy.price("S") - m.energy.price("N")) * flow)
            m.energy.buy("N", flow)
            m.energy.sell("S", flow)
            if joins:
                m.energy.join(["N", "S"])

        return [player(kkt)]

    case = gridnash.Case(
        buses=["N", "S"],
        links=links,
        generators=dict(name=["a", "b"], bus=["N", "S"], firm=["A", "B"], marginal_cost=[10, 30]),
        demands=[dict(name=f"d{bus}", bus=bus, intercept=100, slope=1) for bus in "NS"],
    )
    result = gridnash.solve(case, players=coupler(joins=True))
    assert_allclose(result.prices, 140 / 3)
    assert gridnash.verify(result).ok
    assert not noted(result, "no owner")
    assert links or noted(gridnash.solve(case, players=coupler(joins=False)), "m.energy.join")


@pytest.mark.parametrize("name", ["North", "GenCo", "energy", "(grid)"])
def test_a_name_that_clashes_is_refused(name):
    clashing = player(lambda m: m.maximise(-(m.variable("x") ** 2)), name)
    with pytest.raises(gridnash.InputError, match="name"):
        gridnash.solve(town(("North", 30)), players=[clashing])


@pytest.mark.parametrize(
    ("firm", "owner", "slip"),
    [
        *[("Northern", owner, True) for owner in ("northern", "Nothern", "Northren")],
        *[("Northern", owner, False) for owner in ("Northern", "Southern", "Metro")],
        *[(f"Firm{a}", f"Firm{b}", False) for a, b in ((" 1", " 2"), ("A", "B"), ("_a", "_b"))],
    ],
)
def test_an_owner_that_nearly_matches_a_firm_gets_a_note(firm, owner, slip):
    result = gridnash.solve(town((firm, 30)), players=[owned_by(owner)])
    assert noted(result, f"a new firm; did you mean '{firm}'?") is slip


def test_an_owned_player_cannot_add_its_own_markup():
    def kkt(m):
        m.owned_by("A")
        with_own_markup(m)

    with pytest.raises(gridnash.InputError, match="P: its owner's conduct adds the mark-up"):
        gridnash.solve(town(), players=[player(kkt)])


def test_a_slip_in_anothers_problem_is_blamed_on_its_author():
    holder = player(lambda m: m.player("GenCo").hold_capacity(5, of="Coal"))
    with pytest.raises(gridnash.InputError, match=r"P \(test_slips.py, line \d+\): .*'coal'"):
        gridnash.solve(town(("Coal", 30)), players=[holder])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("objective", "periods"), [(np.negative, ["a", "b"]), (np.log, ["a"])])
def test_an_infeasible_player_is_named_with_its_constraint(objective, periods):
    def kkt(m):
        q = m.variable("q", lower=1, upper=10)
        m.constraint("contract", q >= 20)
        m.maximise(objective(q))

    with pytest.raises(gridnash.NoSolutionError, match=r"P: its constraint P.contract.* by 10 "):
        gridnash.solve(town(("A", 30), periods={"name": periods}), players=[player(kkt)])


def test_an_unbounded_player_is_named_with_its_decision():
    with pytest.raises(gridnash.NoSolutionError, match=r"P: it gains without limit by P\.q"):
        gridnash.solve(players=[player(lambda m: m.maximise(m.variable("q", lower=0)))])
