"""Solve one seed's market, and say what came of it."""

import warnings
from typing import NamedTuple

import gridnash
from campaign import conduct, ownership, reserves, uncertain, zones
from campaign.generator import draw
from campaign.judge import judge

# docs/evidence/validation.md defines them.
OUTCOMES = ("right", "wrong", "refuted", "unsolved", "explained", "crash")


class Trial(NamedTuple):
    seed: int
    design: str
    outcome: str
    cause: str


def trial(seed):
    if seed in ownership.SEEDS:
        market = ownership.draw(seed)
    elif seed in uncertain.SEEDS:
        market = uncertain.draw(seed)
    else:
        market = reserves.draw(seed) if seed in reserves.SEEDS else draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            if seed in zones.SEEDS:
                market.design, outcome, cause = zones.zonal_trial(seed)
            elif seed in conduct.SEEDS:
                market = conduct.Drawn(seed)
                outcome, cause = conduct.outcome(market)
            else:
                outcome, cause = _outcome(market)
        except Exception as error:
            outcome, cause = "crash", f"{type(error).__name__}: {error}"
    return Trial(seed, market.design, outcome, " ".join(cause.split()))


def _outcome(market):
    try:
        result = gridnash.solve(market.case())
    except gridnash.PartialResultError as error:
        return _without_result(market, list(error.result.unsolved.values()))
    except gridnash.SolveError as error:
        return _without_result(market, [str(error)])
    own = reserves.judge if isinstance(market, reserves.Drawn) else getattr(market, "judge", judge)
    if faults := own(market, result):
        return "wrong", "; ".join(faults[:3])
    if not (verdict := gridnash.verify(result)).ok:
        failed = verdict.checks.index[~verdict.checks["ok"]]
        return "refuted", ", ".join(failed) or "a firm's gain"
    return "right", ""


def _without_result(market, reasons):
    """Every market is feasible, and the backstops bound its prices.

    So an equilibrium exists if all profits are concave, and no load is too inelastic. The one
    reason that can be true is a strategic firm that is a net buyer at the price cap. If firms
    count only what responds, they may also be left with buyers who do not.
    """
    unbounded = [reason for reason in reasons if "mark-up has no bound" in reason]
    if unbounded and _may_face_no_response(market, unbounded):
        reasons = [reason for reason in reasons if reason not in unbounded]
        if not reasons:
            return "explained", unbounded[0]
    for reason in reasons:
        if "no equilibrium exists" in reason or "no solution exists" in reason:
            return "wrong", reason
    for reason in reasons:
        if not ("just reaches the cap" in reason and _may_buy_at_cap(market)):
            return "unsolved", reason
    return "explained", reasons[0]


def _may_face_no_response(market, reasons):
    """With somebody who must buy, or with a contract that a firm must cover. Under a cap, `solve`
    must have said that the price stays below it."""
    rigid = {
        "fixed loads",
        "bidders",
        "bidders at limits",
        "factories",
        "contracts",
        "storage",
        "pumps",
        "fixed flows",
    }
    uncapped = "price_cap" not in market.settings or all("below the cap" in r for r in reasons)
    return market.responding and uncapped and bool(rigid & market.features)


def _may_buy_at_cap(market):
    capped = "price_cap" in market.settings and market.design != "competitive"
    return capped and bool({"contracts", "storage", "pumps"} & market.features)
