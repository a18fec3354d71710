"""A changed case shares what it can with the one before it, and must solve as if built anew."""

import copy
import pickle

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gridnash
from gridnash import Case, InputError


def tables(**changes):
    """Power costs 10 at A and 40 at B, where the load is. The line carries 40 MW."""
    line = {"name": "AB", "from_bus": "A", "to_bus": "B", "reactance": 0.1, "limit": 40}
    plants = {"name": ["cheap", "dear"], "bus": ["A", "B"], "marginal_cost": [10, 40]}
    city = {"name": "city", "bus": "B", "quantity": 100}
    given = {"buses": ["A", "B"], "lines": [line], "generators": plants, "demands": [city]}
    return given | {"market": "competitive"} | changes


def solved(**changes):
    case = Case(**tables(**changes))
    gridnash.solve(case)
    return case


def imports(case):
    return gridnash.solve(case).flows["AB"].round(6).tolist()


def limits(**by_period):
    return {"lines.limit": pd.DataFrame({"AB": by_period})}


def test_each_edit_between_solves_counts():
    case = solved()
    lines = case.lines
    for limit in (60, 70, 40):
        lines.loc["AB", "limit"] = limit
        assert imports(case) == [limit]


def test_a_series_can_be_added_edited_and_given_other_periods():
    case = solved()
    case.series = limits(night=10.0, day=20.0)
    assert imports(case) == [10, 20]
    case.series["lines.limit"].loc["day", "AB"] = 30
    assert imports(case) == [10, 30]
    case.series = limits(noon=50.0)
    assert imports(case) == [50]


def test_a_series_can_be_dropped_or_reordered():
    case = solved(series=limits(night=10.0, day=20.0))
    assert imports(case.replace(series=None)) == [40, 40]
    assert imports(case.replace(periods=["day", "night"])) == [20, 10]


def test_rows_are_looked_up_again_when_their_table_changes():
    case = solved()
    turned = gridnash.solve(case.replace(buses=["B", "A"]))
    assert turned.prices.iloc[0].round(6).to_dict() == {"B": 40, "A": 10}
    with pytest.raises(InputError, match="to_bus 'B' is not in buses"):
        case.replace(buses=["A"])


def test_a_setting_reaches_the_grid():
    fees = gridnash.solve(solved().replace(hubs="B")).fees
    assert fees.iloc[0].round(6).to_dict() == {"A": -30, "B": 0}


@pytest.mark.parametrize("copied", [Case.replace, copy.deepcopy, lambda c: gridnash.solve(c).case])
def test_an_edit_reaches_no_other_case(copied):
    case = solved()
    other = copied(case)
    other.lines.loc["AB", "limit"] = 70
    assert (imports(other), imports(case), case.lines.loc["AB", "limit"]) == ([70], [40], 40)


def test_a_player_that_writes_to_the_grid_changes_no_later_solve():
    class Meddler(gridnash.Player):
        def kkt(self, m):
            m.instance.grid.lines.upper[:] = 5

    case = solved()
    gridnash.solve(case, players=[Meddler()])
    assert imports(case) == [40]


def test_a_case_whose_load_flow_was_factored_can_be_pickled():
    lines = pd.DataFrame(tables()["lines"] * 2).assign(name=["AB", "BA"], reactance=[0.1, -0.3])
    case = Case(**tables(lines=lines))
    gridnash.solve(case, solver="lemke")
    assert imports(pickle.loads(pickle.dumps(case))) == [40]


@pytest.mark.parametrize(
    "edit", [{"bus": ["B", "B"]}, {"capacity": ["1e2", " 70 "]}, {"firm": [" F ", None]}]
)
def test_an_edited_column_is_parsed_as_in_a_new_case(edit):
    case = solved()
    changed = case.replace(generators=case.generators.assign(**edit))
    anew = Case(**tables(generators=tables()["generators"] | edit))
    assert_frame_equal(changed.generators, anew.generators)
    assert_frame_equal(gridnash.solve(changed).firms, gridnash.solve(anew).firms)


def test_a_fault_in_an_edited_column_names_its_file_and_row(folder):
    case = gridnash.read_case(folder)
    name = case.generators.index[1]
    with pytest.raises(InputError, match=rf"generators\.csv, row 3 \({name}\): bus 'Z' is not in"):
        case.replace(generators=case.generators.assign(bus=["1", "Z"]))
