"""Supply and demand, prices, and the split of welfare."""

from numbers import Real

import numpy as np
from matplotlib.figure import Figure

from gridnash._arrays import ratio
from gridnash.engine import period_row
from gridnash.errors import InputError
from gridnash.plots import canvas as look
from gridnash.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, canvas, duration, per_mwh, plain
from gridnash.results import Equilibrium, solved_part
from gridnash.results.shape import in_periods
from gridnash.studies.curves import curves
from gridnash.studies.study import Study
from gridnash.studies.summary import load_by_bus, totals_of

_PARTS = {
    "consumer_surplus": "Consumer surplus",
    "producer_surplus": "Producer surplus",
    "congestion_rent": "Congestion rent",
    "other_surplus": "Other",
}


def chosen(result: Equilibrium, period: str | None) -> Equilibrium:
    """Its solved periods, or one of them. The totals stay those of all."""
    result = solved_part(look.expected(result, Equilibrium))
    if period is None:
        return result
    return in_periods(result, np.array([period_row(result._instance, period)]))


def peak_period(result: Equilibrium) -> str:
    result = chosen(result, None)
    return str(result.prices.index[load_by_bus(result).sum(axis=1).argmax()])


def supply_and_demand(result: Equilibrium, period: str | None = None) -> Figure:
    """Draw the whole market's supply at marginal cost, its supply with mark-ups, and its demand.

    Parameters
    ----------
    result : Equilibrium
    period : str, optional
        The name of the period to draw. By default it is the one with the highest consumption.

    Examples
    --------
    >>> import gridnash
    >>> figure = supply_and_demand(gridnash.solve(gridnash.read_case("three-bus")))
    """
    result = look.expected(result, Equilibrium).schedule or result
    result = chosen(result, peak_period(result) if period is None else period)
    load = load_by_bus(result)[0]
    price = float(ratio(load @ np.nan_to_num(result.prices.to_numpy()[0]), load.sum(), 0.0))
    top, widest = 2 * abs(price) or 1.0, 1.6 * load.sum() or 1.0
    prices, at_cost, offered, demanded = curves(result, np.linspace(min(2 * price, 0), top, 500))
    at_cost, offered, demanded = (
        np.minimum(mw, 1.1 * widest) for mw in (at_cost, offered, demanded)
    )
    figure, (axes,) = canvas()
    axes.plot(at_cost, prices, color=BLUE, label="Supply at marginal cost")
    if (offered < at_cost).any():
        axes.plot(offered, prices, color=RED, label="Supply with mark-ups")
        axes.fill_betweenx(prices, offered, at_cost, color=RED, alpha=0.1, linewidth=0)
    axes.plot(demanded, prices, color=GREEN, label="Demand")
    axes.plot(load.sum(), price, "ko", label=f"Outcome: {price:,.2f}, by consumption")
    unit = per_mwh(result._tables.settings.currency)
    axes.set(xlim=(0, widest), ylim=(prices[0], top), xlabel="MW", ylabel=f"Price, {unit}")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return look.flagged(figure, result)


def price_duration(result: Equilibrium) -> Figure:
    """Draw the price duration curve: the share of the hours in which each price is exceeded.

    For a single period, the curve shows the share of the consumption instead.

    Parameters
    ----------
    result : Equilibrium

    Examples
    --------
    >>> import gridnash
    >>> figure = price_duration(gridnash.solve(gridnash.read_case("three-bus")))
    """
    result = chosen(result, None)
    prices = result.prices.to_numpy()
    load = load_by_bus(result)
    hours = result._tables.weighted_hours
    figure, (axes,) = canvas()
    if len(prices) == 1:
        lines = [("Price paid", BLUE, duration(prices[0], load[0]))]
    else:
        mean = ratio((load * np.nan_to_num(prices)).sum(axis=1), load.sum(axis=1))
        highest, lowest = np.fmax.reduce(prices, axis=1), np.fmin.reduce(prices, axis=1)
        levels = []
        if np.nanmax(highest - lowest, initial=0.0) > 1e-6:
            levels = [("Highest bus", ORANGE, highest), ("Lowest bus", GREEN, lowest)]
        levels.append(("Mean, weighted by consumption", BLUE, mean))
        lines = [(label, colour, duration(values, hours)) for label, colour, values in levels]
    for label, colour, steps in lines:
        axes.step(*steps, where="post", color=colour, label=label)
    low, high = axes.get_ylim()
    axes.set(xlim=(0, 100), ylim=(min(low, 0.0), high + 0.05 * abs(high)))
    axes.set_xlabel(f"Share of the {'hours' if len(prices) > 1 else 'consumption'}, %")
    axes.set_ylabel(f"Price, {per_mwh(result._tables.settings.currency)}")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return look.flagged(figure, result)


def welfare(result: Equilibrium | Study, deadweight_loss: float = 0.0) -> Figure:
    """Draw how the welfare is split among consumers, producers and the grid.

    If all load is fixed, the bars show where consumers' payments go. For a study, they show who
    gains and who loses against the first point.

    Parameters
    ----------
    result : Equilibrium or Study
    deadweight_loss : float
        Money for all the hours, from `welfare_loss`. It gets a bar of its own.

    Examples
    --------
    >>> import gridnash
    >>> figure = welfare(gridnash.solve(gridnash.read_case("three-bus")))
    """
    if isinstance(result, Study):
        return _changes(result)
    if not isinstance(deadweight_loss, Real):
        raise InputError(f"deadweight_loss must be a number, not {deadweight_loss!r}")
    totals, currency = totals_of(chosen(result, None)), result._tables.settings.currency
    parts = {
        label: totals[name] for name, label in _PARTS.items() if totals[name] or label != "Other"
    }
    if not result.demand_totals["benefit"].any():
        parts = {"Cost": totals["cost"]} | dict(list(parts.items())[1:])
    colours = [BLUE, ORANGE, GREEN, GREY][: len(parts)]
    if deadweight_loss:
        parts["Deadweight loss"] = deadweight_loss
    figure, (axes,) = canvas(0.9 + 0.45 * len(parts))
    look.bars(axes, list(parts), np.array(list(parts.values())), [*colours, RED])
    axes.set_xlabel(plain(currency))
    return look.flagged(figure, result)


def _changes(study: Study) -> Figure:
    if study.kind == "sweep":
        raise InputError("a sweep has no point to measure changes from; plot it with plots.sweep")
    totals = study._solved_totals.iloc[1:5]
    names = _PARTS | {"welfare": "Welfare"}
    names = {
        n: label for n, label in names.items() if label != "Other" or totals[f"{n}_change"].any()
    }
    figure, panels = canvas(2.6 * max(-(-len(totals) // 2), 1), max(len(totals), 1), "x")
    for axes, (point, row) in zip(panels, totals.iterrows(), strict=False):
        values = row[[f"{name}_change" for name in names]].to_numpy(float, copy=True)
        values[abs(values) < 1e-9 * abs(row["welfare"])] = 0.0
        look.bars(axes, list(names.values()), values, np.where(values < 0, RED, BLUE))
        axes.margins(x=0.6)
        axes.locator_params(axis="x", nbins=4)
        axes.set(title=plain(point), xlabel=f"Change from {plain(study.totals.index[0])}")
    return look.flagged(figure, study)
