"""The reserve markets, restated from the case's columns.

A firm's revenue from a reserve is concave in what it holds, so the tangent bounds what it could
gain: a further MW is worth ρ − κ R / B to it.
"""

import numpy as np
import pandas as pd

from gridnash.components import Evidence, Floats, Ints, ratio, sum_by
from gridnash.players.reserves.check_offers import Holding, holdings
from gridnash.players.reserves.check_room import KeptRoom

_TABLES = "the tables of reserves are right"


def check_reserves(evidence: Evidence) -> None:
    case, names = evidence.case, evidence.case.names("reserves")
    price, every = evidence.variable("reserves.price", names), holdings(case)
    held = np.zeros((len(price), len(every)))
    tables: dict[str, list[int]] = {}
    for k, holding in enumerate(every):
        tables.setdefault(holding.table, []).append(k)
    for table, own in tables.items():
        labels = pd.Index([every[k].name for k in own])
        held[:, own] = evidence.variable(f"Reserves.{table}", labels, otherwise=0.0)
    pairs = [(k, reserve) for k, holding in enumerate(every) for reserve in holding.serves]
    entry, reserve = np.array(pairs, dtype=int).reshape(-1, 2).T
    supplied = sum_by(held[:, entry], reserve, len(names))
    for _, places, sold in evidence.sales.get("reserves", ()):
        supplied = supplied + sum_by(sold, places, len(names))
    _check_buyer(evidence, price, supplied)
    _check_provision(evidence, [every[k].name for k in entry], reserve, held[:, entry])

    earned = sum_by(price[:, reserve], entry, len(every))
    markup = sum_by(_markups(evidence, every, entry, reserve, held), entry, len(every))
    for table, own in tables.items():
        mine = [every[k] for k in own]
        _check_holders(evidence, table, mine, held[:, own], earned[:, own], markup[:, own])


def _check_buyer(evidence: Evidence, price: Floats, supplied: Floats) -> None:
    given, result = evidence.case.table("reserves"), evidence.result
    required, top, slope = (np.nan_to_num(given[c]) for c in ("requirement", "intercept", "slope"))
    short, extra = (
        evidence.variable(f"Reserves.{name}", given.names, otherwise=0.0)
        for name in ("short", "extra")
    )
    may_miss = np.isfinite(given["shortage_price"])
    penalty, bought = np.where(may_miss, given["shortage_price"], 0.0), required - short + extra
    for gain, amount, most in (
        (price - penalty, short, np.where(penalty * required > 0, np.inf, may_miss * required)),
        (top - slope * (required + extra) - price, extra, np.where(top > 0, np.inf, 0.0)),
    ):
        check = "reserve is bought as it is valued"
        evidence.record(check, evidence.outside(amount, 0.0, most) / evidence.mw)
        evidence.record(check, evidence.regret(gain, amount, most - amount))
    for miss in (
        evidence.outside(supplied, bought, np.inf) / evidence.mw,
        evidence.outside(price, 0.0, np.inf) / evidence.level,
        evidence.regret(price, 0.0, supplied - bought),
    ):
        evidence.record("reserves clear", miss)

    area = top * extra - slope * ((required + extra) ** 2 - required**2) / 2
    benefit, payment = evidence.total(area - penalty * short), evidence.total(price * bought)
    evidence.other_cost -= float(benefit.sum())
    evidence.settlement.surpluses["(reserve buyer)"] = float((benefit - payment).sum())
    evidence.compare(_TABLES, result.reserve_prices, price, evidence.level)
    evidence.compare(_TABLES, result.reserve_shortfall, short, evidence.mw)
    evidence.compare(_TABLES, result.reserve_totals["payment"], payment, evidence.turnover)
    evidence.compare(_TABLES, result.reserve_totals["benefit"], benefit, evidence.turnover)


def _check_provision(evidence: Evidence, offers: list[str], reserve: Ints, held: Floats) -> None:
    case, stated = evidence.case, evidence.result.reserve_provision
    holder = case.frames["reserve_offers"]["generator"][offers]
    columns = pd.MultiIndex.from_arrays([case.names("reserves")[reserve], holder])
    found = stated.columns.get_indexer(columns) + 1  # One that is not listed must hold nothing.
    listed = np.hstack([np.zeros((len(held), 1)), stated.to_numpy()])
    evidence.compare(_TABLES, listed, sum_by(held, found, listed.shape[1]), evidence.mw)


def _markups(
    evidence: Evidence, every: list[Holding], entry: Ints, reserve: Ints, held: Floats
) -> Floats:
    """On each holding in each of its reserves: its owners' κ R / B, weighted by their shares."""
    case, owners, given = evidence.case, evidence.owners, evidence.case.table("reserves")
    response = np.nan_to_num(ratio(1.0, given["slope"])) + given["supply_response"]
    response = response * ((given["requirement"] > 0) | (given["intercept"] > 0))
    if not (evidence.rules.strategic and response.any()):
        return np.zeros((len(held), len(entry)))
    plants = case.tables_of("plants")
    owned = np.flatnonzero([every[k].table in plants for k in entry])
    plant = np.array([case.span(every[k].table).start + every[k].unit for k in entry[owned]], int)
    item, firm, share = owners.stakes.spread(plant, owners.firm[plant])
    pair = owned[item]
    sales = [(firm, reserve[pair], share * held[:, entry[pair]])]
    sales += [
        (f[f >= 0], z[f >= 0], mw[:, f >= 0]) for f, z, mw in evidence.sales.get("reserves", ())
    ]
    seller, place, sold = (np.concatenate(part, axis=-1) for part in zip(*sales, strict=True))
    book = np.unique(owners.head[seller] * len(given) + place, return_inverse=True)[1]
    position = sum_by(sold, book, len(book))[:, book]
    is_firm = (seller < len(case.names("firms"))) | (owners.conduct[seller] > 0)
    stated = given["conduct"][place]
    conduct = np.where(is_firm & ~np.isnan(stated), stated, owners.conduct[seller])
    markup = ratio(conduct * position, response[..., place], otherwise=0.0)
    labels = owners.seller[seller] + "," + given.names[place]
    shown = evidence.variable("Reserves.reserves_markup", labels, otherwise=0.0)
    evidence.compare("the mark-ups on reserve are right", shown, markup, evidence.level)
    return sum_by(share * markup[:, : len(pair)], pair, len(entry))


def _check_holders(
    evidence: Evidence, table: str, own: list[Holding], held: Floats, earned: Floats, markup: Floats
) -> None:
    unit, account = np.array([h.unit for h in own]), evidence.account(table)
    cost, limit = (
        np.column_stack([np.broadcast_to(getattr(h, column), len(held)) for h in own])
        for column in ("price", "limit")
    )

    def total(hourly: Floats) -> Floats:
        return sum_by(evidence.total(hourly), unit, len(account.cost))

    room = KeptRoom(evidence, table, own, held)
    limit, margin = np.where(room.moves, limit, 0.0), earned - markup - cost - room.cost
    check = "reserve is held where it pays"
    evidence.record(check, evidence.outside(held, 0.0, limit) / evidence.mw)
    evidence.record(check, evidence.regret(margin, held, limit - held))
    account.gain += total(evidence.worth_of_room(margin, held, limit - held, evidence.mw))
    account.revenue += total(earned * held)
    if table in evidence.case.tables_of("plants"):
        account.cost += total(cost * held)
    else:
        account.benefit -= total(cost * held)
