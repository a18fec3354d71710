"""Refuse what has no meaning in a market design."""

import numpy as np

from gridnash._arrays import sum_by
from gridnash.errors import InputError, listing
from gridnash.markets import BUILT_IN_NAMES, Assembly
from gridnash.markets.market import Survey
from gridnash.results import Setting
from gridnash.schema import EXTENDED, Faults
from gridnash.schema.tables import RESERVED


def refuse_misfits(setting: Setting) -> None:
    case, demands, market, faults = setting.case, setting.demands, setting.market, Faults()
    if taken := [name for name in setting.player_names if name in BUILT_IN_NAMES]:
        raise InputError(f"{taken[0]} is the name of a built-in player; give yours another `name`")
    if case.settings.losses and market not in ("competitive", "poolco"):
        cause = f"in {market}, nobody buys what the lines lose; use poolco, or set losses = false"
        faults.add(case.label("settings"), cause)
    if market == EXTENDED:
        _on_a_fixed_load(setting, faults)
    elif case.settings.price_cap is not None:
        cause = "a slope of 0 above the price cap asks for an endless amount"
        case.report(faults, "demands", np.isinf(demands.at_cap), cause)
    if not case.hours.all() and case.spans_time:
        cause = "with storage, ramps, budgets, caps or building, a period cannot have 0 hours"
        case.report(faults, "periods", case.hours == 0, cause)
    faults.raise_any()


def _on_a_fixed_load(setting: Setting, faults: Faults) -> None:
    case = setting.case
    if setting.players:
        raise InputError(
            f"{EXTENDED} pays one price for a fixed load, so it has no place for further players "
            f"({listing(setting.player_names)}); use poolco"
        )
    if case.settings.price_cap is not None:
        cause = f"{EXTENDED} holds load fixed, so it sheds none at a price_cap; use poolco"
        faults.add(case.label("settings"), cause)
    cause = f"{EXTENDED} holds load fixed, so give a quantity and an elasticity, not a curve"
    case.report(faults, "demands", np.isnan(setting.demands.fixed), cause)


def refuse_clashes(setting: Setting, assembly: Assembly) -> None:
    for name in setting.player_names:
        if name in setting.plants.firms or name in RESERVED:
            raise InputError(
                f"{name}: a player cannot have the name of a firm or of an unowned plant"
            )
        sold = assembly.accounts[name].sales.get("energy")
        if sold is None or setting.market != "bilateral":
            continue
        buses = np.concatenate([*(term.rows for term in sold.terms), sold.constant.nonzero()[-1]])
        if len(empty := np.unique(buses[~assembly.survey.buyers[buses]])):
            raise InputError(
                f"{name}: it sells at {listing(setting.grid.buses[empty])}, where nobody buys. "
                "In a bilateral market, sell at a bus with demand, and pay m.transmission for the "
                "way there"
            )


def refuse_unpriced_contracts(setting: Setting, survey: Survey) -> None:
    if not setting.case.has("contracts"):
        return
    priced, area, faults = survey.buyers, setting.grid.area, Faults()
    if setting.market != "bilateral":
        priced = sum_by(priced, area, len(area))[area] > 0
    cause = f"nobody buys at its bus, so in {setting.market} there is no price to settle it at"
    setting.case.report(
        faults, "contracts", ~priced[setting.case.positions("contracts", "bus")], cause
    )
    faults.raise_any()
