"""What a figure rests on, as sentences by subject. They are plain text, so a study can store them.

All are read from a design's rules and a case's tables, so they hold for users' designs too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, ever, ratio
from gridnash.components import CONSTANT_ELASTICITY
from gridnash.errors import listing
from gridnash.model import Rules
from gridnash.model.instance import FLOW_BASED
from gridnash.model.owners import Owners
from gridnash.network.zones import has_grid
from gridnash.players.consumer.demands import Demands
from gridnash.results import Equilibrium, solved_part
from gridnash.schema import CaseData
from gridnash.schema.settings import RESPONDING

_NO_ENTRY = "Firms fear neither entry nor regulation, which overstates prices."


def assumptions_of(result: Equilibrium) -> dict[str, str]:
    """Those of its design and its case, with what only the solve can tell."""
    rules, case = result._rules, result._tables
    found = design_assumptions(rules, case) | case_assumptions(case, rules)
    if np.isfinite(elasticity := elasticity_at_outcome(solved_part(result))):
        found["Elasticity"] += (
            f" At the prices of this result, the elasticity of all demand is {elasticity:.2g}, "
            "weighted by consumption."
        )
    if result.window:
        found["Period"] += f" The market is cleared {result.window:,} periods at a time."
    return found | further_players(result._roster.own)


def further_players(names: Sequence[str]) -> dict[str, str]:
    return {"Further players": f"The user added {listing(names)}."} if names else {}


def design_assumptions(rules: Rules, case: CaseData) -> dict[str, str]:
    beliefs, bias = _beliefs_and_bias(rules, case)
    return {"Design": f"{rules.name}. {_market(rules, case)}", "Beliefs": beliefs, "Bias": bias}


def case_assumptions(case: CaseData, rules: Rules | None = None) -> dict[str, str]:
    """Without `rules`, they are those for any design."""
    held = rules is not None and rules.holds_load
    found = {"Period": period_of(case), "Elasticity": " ".join(_demand(case, held))}
    found["Consumer surplus"] = " ".join(_surplus(case, held))
    if rules is None or rules.strategic:
        found["Conduct"] = " ".join(_conduct(case))
        found["Forward contracts"] = _contracts(case)
    if (cap := case.settings.price_cap) is not None:
        found["Price cap"] = f"Load is shed rather than let a price pass {cap:,g} per MWh."
    return {subject: text for subject, text in found.items() if text}


def _market(rules: Rules, case: CaseData) -> str:
    if rules.coupling:
        limits = "a flow-based domain" if rules.coupling == FLOW_BASED else "transfer capacities"
        after = (
            "A redispatch follows, in which no firm has market power."
            if has_grid(case)
            else "The case has no grid within the zones, so there is no redispatch."
        )
        return f"Each zone has one price, and zones trade within {limits}. {after}"
    if rules.uniform_price:
        return "The load is fixed, and all plants in an area are paid one price."
    if not rules.unbundled:
        return "Plants sell into a pool, in which each bus has its own price."
    paths = " A sale between zones also buys capacity along a contract path." if rules.paths else ""
    resale = "Arbitragers resell" if rules.resale else "Nobody resells"
    return (
        "Firms sell to the buyers at each bus, and pay a fee for transmission."
        f"{paths} {resale} energy between buses."
    )


def _beliefs_and_bias(rules: Rules, case: CaseData) -> tuple[str, str]:
    if not rules.strategic:
        return (
            "Every firm takes prices as given, and offers its plants at marginal cost.",
            "There is no market power, so prices are too low wherever a firm has some.",
        )
    if rules.foresees:
        return (
            "Each strategic firm takes its strategic rivals' outputs as given. Within a period, it "
            "foresees how demand, price takers, congestion and any price cap answer its output.",
            "Prices tend to be too high: the result is the highest equilibrium that was found, and "
            "firms fear neither entry nor regulation. Firms do not coordinate unless the case "
            "makes them a cartel, so prices are too low where they would collude.",
        )
    if rules.bids_functions:
        return (
            "Each strategic firm bids a straight supply function, and takes those of its rivals as "
            "given. It expects to lose sales to them if it withholds, and foresees no congestion.",
            "Prices lie between the competitive and the Cournot ones. They are too low where "
            f"congestion shelters a firm, or where its rivals reach their capacities. {_NO_ENTRY}",
        )
    if rules.uniform_price:
        return (
            "Each strategic firm takes all other output as given (Cournot), and expects the one "
            "price to respond with the elasticity that the case states.",
            f"One price hides all local market power, as that of a load pocket. {_NO_ENTRY}",
        )
    where = "at each bus on its own" if rules.segmented else "in the whole interconnected area"
    beliefs = (
        "Each strategic firm takes all other output as given (Cournot), and expects the demand "
        f"{where} to respond. It foresees neither congestion nor the response of price takers."
    )
    if case.settings.response != RESPONDING or rules.counts_all_curves:
        beliefs += " It counts on every demand curve, even one that buys nothing."
    bias = (
        "Prices are too low where congestion shelters a firm, and too high where price takers "
        f"could replace what it withholds. {_NO_ENTRY}"
    )
    if rules.unbundled and not rules.resale:
        bias += " Without resale, prices differ between buses even with no congestion."
    return beliefs, bias


def period_of(case: CaseData) -> str:
    names, hours = case.periods, float(case.weighted_hours.sum())
    length = f"{hours:,.8g} hour{'s' * (hours != 1)}"
    if len(names) == 1:
        named = f", {names[0]}," if case.has("periods") else ""
        return f"One period{named} of {length}."
    text = f"{len(names):,} periods, from {names[0]} to {names[-1]}."
    if case.is_uncertain:
        count = len(case.probabilities)
        return f"{text} They lie in {count:,} scenarios. Totals are expectations for {length}."
    weighted = ", as each period counts by its weight" if (case.weights != 1).any() else ""
    return f"{text} Totals are for {length}{weighted}."


def _span(values: Floats) -> str:
    ends = values.min(), values.max()
    low, high = (f"{value:z.3g}" if abs(value) < 100 else f"{value:,.0f}" for value in ends)
    return low if low == high else f"{low} to {high}"


class _Curves(NamedTuple):
    """The elasticities of `straight` and of `isoelastic` curves through a load, and the `prices`
    at those loads. The other curves state their `slopes`."""

    straight: Floats
    isoelastic: Floats
    prices: Floats
    slopes: Floats


def _curves(case: CaseData) -> _Curves:
    rows = case.table("demands")
    elasticity, price, slope, isoelastic = np.broadcast_arrays(
        rows["elasticity"], rows["price"], rows["slope"], rows["curve"] == CONSTANT_ELASTICITY
    )
    fitted = elasticity < 0
    return _Curves(
        elasticity[fitted & ~isoelastic],
        elasticity[fitted & isoelastic],
        price[fitted],
        slope[slope >= 0],
    )


def _fixed_loads(case: CaseData) -> int:
    rows = case.table("demands")
    return int((~ever((rows["elasticity"] < 0) | (rows["slope"] >= 0))).sum())


def _demand(case: CaseData, held: bool) -> Iterator[str]:
    straight, isoelastic, prices, slopes = _curves(case)
    if held and len(prices):
        stated = _span(np.append(straight, isoelastic))
        yield f"The load is fixed, and firms act as if its elasticity were {stated}."
        return
    given = prices[~np.isnan(prices)]
    anchors = [f"a price of {_span(given)} per MWh"] if len(given) else []
    anchors += ["the competitive price"] if len(given) < len(prices) else []
    at = f"at the stated load and {' or '.join(anchors)}"
    if len(straight):
        yield f"Straight demand curves have an elasticity of {_span(straight)} {at}."
    if len(isoelastic):
        yield f"Curves with a constant elasticity of {_span(isoelastic)} are fixed {at}."
    if len(slopes):
        yield "Demand curves that are given by intercept and slope state no elasticity."
    if (fixed := _fixed_loads(case)) and (len(prices) or len(slopes)):
        yield f"Of the {len(case.names('demands')):,} demands, {fixed:,} do not respond to price."
    elif fixed:
        yield "The load is fixed: its elasticity is 0."
    if others := [table for table in case.tables_of("consumers")[1:] if case.has(table)]:
        yield f"The {' and '.join(others)} respond as their own tables say."


def _surplus(case: CaseData, held: bool) -> Iterator[str]:
    straight, isoelastic, _, slopes = _curves(case)
    if held or not (len(straight) or len(isoelastic) or len(slopes)):
        return
    yield "It is the area under the demand curves, less what consumers pay."
    if len(straight):
        yield (
            "A straight curve through the load is extended to the price at which nothing is "
            f"bought, which is {_span(1 - 1 / straight)} times the price at that load."
        )
    if len(isoelastic):
        yield "A curve of constant elasticity values the stated load at its price, and no more."
    if _fixed_loads(case):
        yield "A fixed load counts only with what it pays."
    if len(straight) or len(isoelastic) or _fixed_loads(case):
        yield "So rely on changes in consumer surplus and welfare, and not on their levels."


def surplus_rests_on(case: CaseData, rules: Rules) -> str:
    """One sentence to stand beside the figure, if any curve was fitted through a load."""
    if rules.holds_load or not len(_curves(case).prices):
        return ""
    return (
        "Consumer surplus and welfare rest on demand curves that are extended from the load and "
        "its elasticity to prices that nobody has observed. Rely only on their changes."
    )


def _conduct(case: CaseData) -> Iterator[str]:
    owners = Owners.of(case)
    if not (strategic := owners.conduct > 0).any():
        yield "No firm in the case's tables is strategic: all their plants take prices."
        return
    yield (
        f"The strategic firms are {listing(owners.names[strategic], 12)}, with a conduct of "
        f"{_span(owners.conduct[strategic])}, where 1 is the full mark-up and 0 is none."
    )
    if not strategic.all():
        yield "All other plants take prices."
    for cartel in owners.seller[owners.seller != owners.names].unique()[:6]:
        yield f"{listing(owners.names[owners.seller == cartel])} act as one cartel, {cartel}."
    if ever(case.numbers("firms", "supply_response") > 0).any():
        yield "Some firms expect their rivals to sell more as the price rises."


def _contracts(case: CaseData) -> str:
    parts = []
    if case.has("contracts"):
        mw = case.numbers("contracts", "quantity").sum(axis=-1) + np.zeros(len(case.periods))
        mean = float(ratio(case.weighted_hours @ mw, case.weighted_hours.sum(), 0.0))
        weights = f" on average, {weighted_by(case)}" if np.ptp(mw) else ""
        parts.append(f"Contracts cover {mean:,.0f} MW{weights}.")
    if (shares := case.numbers("firms", "strategic")).size and (shares < 1).any():
        covered = _span(100 * (1 - shares[shares < 1]))
        parts.append(f"Some firms act as if they had sold {covered} % of their output forward.")
    if not parts:
        return "There are none. Firms that have sold forward would withhold less."
    return " ".join([*parts, "A firm gains nothing from a higher price on what it has sold."])


def weighted_by(case: CaseData) -> str:
    """The weights of a mean over time."""
    if case.is_uncertain:
        return "weighted by hours and expected over the scenarios"
    return "weighted by hours" if (case.weights == 1).all() else "weighted by hours × weight"


def elasticity_at_outcome(result: Equilibrium) -> float:
    """Σ h p dq/dp / Σ h q over the table of demands. It is NaN if none of them responds."""
    demands, served = result._instance.derived(Demands.of), result._solved.quantities("demands")
    price = np.nan_to_num(result.prices.to_numpy())[:, demands.bus]
    buys = demands.elastic & (served > 0)
    straight = -price * np.where(buys & (price != 0), demands.response, 0.0)
    change = np.where(demands.power != 0, ratio(served, demands.power, 0.0), straight)
    total = result._solved.total
    return float(ratio(total(change).sum(), total(served.clip(0.0)).sum())) or np.nan
