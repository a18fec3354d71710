"""Contracts, conjectures and cartels."""

import pytest
from study_checks import (
    COURNOT,
    EXTENDED,
    MARKETS,
    assert_agrees_with_the_qp,
    assert_close,
    assert_slopes_match_two_solves,
    assert_sound,
    assert_survives_its_folder,
    failed,
    passed_off,
    solved,
    study,
)

import gridnash


def duopoly(**changes):
    """p = 100 − d/2, and each marginal cost is g."""
    return gridnash.read_case("hobbs-duopoly").replace(**changes)


def sold(quantity, **columns):
    deal = dict(bus="market", quantity=quantity, strike=52) | columns
    return duopoly(contracts=[dict(name=firm, seller=firm) | deal for firm in "AB"])


def expecting(response):
    return duopoly(firms={"name": ["A", "B"], "supply_response": [response, response]})


def remote(slope):
    """A monopolist sells over a line that its rival's exports fill."""
    return gridnash.Case(
        buses=["A", "B"],
        lines=[dict(name="AB", from_bus="A", to_bus="B", reactance=0.1, limit=60)],
        generators=[
            dict(name="G", bus="A", firm="F", marginal_cost=10),
            dict(name="fringe", bus="A", marginal_cost=25),
        ],
        demands=[dict(name="D", bus="B", intercept=100, slope=1)],
        conjectures=[dict(firm="F", line="AB", slope=slope)],
        market="bilateral",
    )


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(
    ("seed", "features"),
    [(3, "contracts cartel storage"), (2, "conjectures contracts responses")],
)
def test_conduct_agrees_with_an_independent_qp(seed, features, market):
    assert_agrees_with_the_qp(solved(seed, market, features))


@pytest.mark.parametrize("market", COURNOT)
@pytest.mark.parametrize("quantity", [50, 70])
def test_contracts_lower_the_mark_up_and_full_ones_end_it(quantity, market):
    result = gridnash.solve(sold(quantity), market)
    output = (100 + quantity / 2) / 2.5  # 100 − g − (g − F) / 2 = g
    assert_close(result.generation, [output, output])
    assert_close(result.settlement.loc["A", "contracts"], (52 - (100 - output)) * quantity)


@pytest.mark.parametrize("market", ["poolco", "bilateral-arbitrage", EXTENDED])
def test_firms_contracted_for_their_competitive_output_price_at_cost(market):
    case = gridnash.read_case("exam-three-bus", firms=2, elasticity=-0.8, reference_price=10)
    case.generators["cost_slope"] = 0.01
    if market == EXTENDED:
        ideal = gridnash.solve(
            case.replace(demands=case.demands[["bus", "quantity"]]), "competitive"
        )
    else:
        ideal = gridnash.solve(case, "competitive")
    case.contracts = [
        dict(name=firm, seller=firm, bus="2", quantity=output, strike=10)
        for firm, output in ideal.firms["output"].items()
    ]
    assert_close(gridnash.solve(case, market).generation, ideal.generation.iloc[0])


@pytest.mark.parametrize("market", COURNOT)
@pytest.mark.parametrize("response", [2, 1e6])
def test_supply_responses_lead_from_cournot_to_competition(response, market):
    output = 100 / (2 + 1 / (2 + response))
    assert_close(gridnash.solve(expecting(response), market).generation, [output, output])


@pytest.mark.parametrize("market", ["bilateral", "bilateral-arbitrage"])
@pytest.mark.parametrize("slope", [0, 0.5])
def test_a_firm_that_expects_the_fee_to_rise_ships_less(slope, market):
    result = gridnash.solve(remote(slope), market)
    assert_close(result.generation["G"], (25 - 10) / (1 + slope))
    assert_sound(result)


@pytest.mark.parametrize("market", MARKETS[1:])
def test_no_conjecture_gives_cournot(market):
    case = study(3, market, "conjectures responses")
    case.conjectures["slope"], case.firms["supply_response"] = 0.0, 0.0
    plain = case.replace(conjectures=case.conjectures[:0], firms=case.firms[["conduct"]])
    one, other = (gridnash.solve(each, market) for each in (case, plain))
    assert_close(one.consumption, other.consumption.squeeze())
    assert_close(one.cost, other.cost)


@pytest.mark.parametrize("market", ["poolco", EXTENDED])
def test_conjectures_about_fees_are_noted_where_none_is_paid(market):
    notes = solved(2, market, "conjectures contracts responses").notes
    assert any("conjectures about fees play no part" in note for note in notes)


def test_conjectures_are_refused_across_links():
    links = [dict(name="DC", from_bus="B", to_bus="C", limit=5)]
    with pytest.raises(gridnash.InputError, match=r"conjectures.*link"):
        gridnash.solve(remote(1).replace(buses=["A", "B", "C"], links=links))


@pytest.mark.parametrize("market", MARKETS[1:])
def test_a_cartel_equals_a_merger(market):
    case = study(0, market, "storage cartel")
    assert {"F0", "F1"} <= set(case.generators["firm"])
    merged = {
        name: getattr(case, name).replace({"firm": {"F1": "F0"}})
        for name in ("generators", "storage")
    }
    merger = gridnash.solve(
        case.replace(firms=case.firms[["conduct"]].drop("F1"), **merged), market
    )
    cartel = gridnash.solve(case, market)
    assert_close(cartel.consumption, merger.consumption.squeeze())
    assert_close(
        cartel.firms.loc[["F0", "F1"], "profit"].sum(), merger.firms.loc["F0", "profit"], atol=1e-4
    )


@pytest.mark.parametrize("side", ["seller", "buyer"])
def test_a_contract_with_an_unknown_party_is_named(side, cli, tmp_path):
    gridnash.write_case(duopoly(), tmp_path / "case")
    parties = "Nobody,D" if side == "seller" else "A,Nobody"
    rows = f"name,seller,buyer,bus,quantity,strike\ndeal,{parties},market,5,50\n"
    (tmp_path / "case" / "contracts.csv").write_text(rows)
    run = cli("solve", tmp_path / "case")
    assert run.status == 2
    assert all(word in run.err for word in ("contracts.csv", "deal", side, "Nobody"))


def test_a_bilateral_contract_needs_a_buyer_at_its_bus():
    case = remote(0).replace(
        contracts=[dict(name="deal", seller="F", bus="A", quantity=5, strike=9)]
    )
    with pytest.raises(gridnash.InputError, match=r"deal.*nobody buys at its bus"):
        gridnash.solve(case)


@pytest.mark.parametrize(
    "claim", [sold(20), expecting(2), duopoly(firms={"name": ["A", "B"], "cartel": ["AB", "AB"]})]
)
def test_plain_cournot_fails_as_the_result_of_other_conduct(claim):
    result = passed_off(gridnash.solve(duopoly()), claim)
    assert "no firm gains by deviating" in failed(result)


def test_the_result_of_another_conjecture_fails():
    assert "no firm gains by deviating" in failed(
        passed_off(gridnash.solve(remote(0.5)), remote(1))
    )


def test_conduct_survives_its_folder(tmp_path):
    result = solved(2, "bilateral", "conjectures contracts responses")
    assert_survives_its_folder(result, tmp_path / "out", "sales")


def test_the_sensitivity_to_a_contract():
    assert_slopes_match_two_solves(sold(20.0), "poolco", "contracts.quantity", "A")
