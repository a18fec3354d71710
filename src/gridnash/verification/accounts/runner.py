"""Gather every component's figures."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from gridnash.verification.accounts import (
    consumers,
    factories,
    investment,
    operator,
    plants,
    policy,
    sales,
    settlement,
    storage,
    totals,
)
from gridnash.verification.accounts.figure import Figure
from gridnash.verification.view import View

_COMPONENTS = (
    totals,
    plants,
    sales,
    storage,
    investment,
    policy,
    consumers,
    factories,
    operator,
    settlement,
)


def account_errors(view: View, more: Iterable[Figure]) -> dict[str, float]:
    """The worst error under each check's name."""
    errors: dict[str, float] = {}
    for figure in chain(*(component.figures(view) for component in _COMPONENTS), more):
        errors[figure.check] = float(np.maximum(errors.get(figure.check, 0.0), figure.error))
    return errors
