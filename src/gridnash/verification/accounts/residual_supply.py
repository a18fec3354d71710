"""The residual supply index: the other firms' capacity over the load, where that is least."""

from collections.abc import Callable, Iterator

import numpy as np

from gridnash._arrays import Floats, joined, ratio, sum_by
from gridnash.verification.accounts import investment
from gridnash.verification.accounts.consumers import Curves
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View

_CHECK = "the residual supply index is right"


def figures(view: View, competitive: Callable[[], Floats | None]) -> Iterator[Figure]:
    """`competitive` solves for the competitive consumption, and gives None if it cannot.

    An index that needs it is checked only if both the result and that run have a figure.
    """
    firms = view.result.firms
    if not {"residual_supply", "pivotal"} <= set(firms):
        return
    stated, index = firms["residual_supply"].to_numpy(float), _index(view, None)
    needs_a_run = np.isnan(index)
    if (needs_a_run & ~np.isnan(stated)).any():
        index = _index(view, competitive())
    known = ~(needs_a_run & (np.isnan(stated) | np.isnan(index)))
    # An index may be infinite, and 1 / (1 + index) is not.
    yield Figure(_CHECK, ratio(1.0, 1 + stated[known]), 1 / (1 + index[known]), 1.0)
    yield Figure(_CHECK, firms["pivotal"], stated < 1, 1.0)


def _index(view: View, competitive: Floats | None) -> Floats:
    """By firm. It is NaN where it depends on a `competitive` consumption that is not given."""
    plants, area = view.setting.plants, view.setting.grid.area
    capacity, load = _capacity(view), _load(view, competitive)
    index = np.full(len(plants.firms), np.inf)
    for place in np.unique(area[plants.bus]):
        here = area[plants.bus] == place
        present, owner = np.unique(plants.firm[here], return_inverse=True)
        own = sum_by(capacity[..., here], owner, len(present))
        unlimited, finite = np.isinf(own), np.nan_to_num(own, posinf=0.0)
        others = finite.sum(axis=-1, keepdims=True) - finite
        demand = load[..., area[view.case.consumer_buses] == place].sum(axis=-1, keepdims=True)
        ample = (unlimited.sum(axis=-1, keepdims=True) > unlimited) | (demand <= 0)
        by_period = np.atleast_2d(np.where(ample, np.inf, ratio(others, demand)))
        index[present] = np.minimum(index[present], by_period.min(axis=0))
    return index


def _capacity(view: View) -> Floats:
    size = view.case.numbers("generators", "capacity") + investment.built(view)
    share = view.case.numbers("generators", "availability")
    available = np.where(share > 0, np.maximum(size, 0.0), 0.0) * share
    return joined(available, view.case.numbers("storage", "capacity"))


def _load(view: View, competitive: Floats | None) -> Floats:
    quantity = view.case.numbers("demands", "quantity")
    count = quantity.shape[-1]
    if competitive is None:
        return joined(quantity, np.full(len(view.consumers) - count, np.nan))
    asked = competitive[:, :count] + Curves(view).unserved(competitive[:, :count])
    return joined(np.where(np.isnan(quantity), asked, quantity), competitive[:, count:])
