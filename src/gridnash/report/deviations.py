"""The verdict against the real market, for a terminal."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.report.layout import Page, spaced

if TYPE_CHECKING:
    from gridnash.verification import Verification


def print_deviations(verification: "Verification", rows: int) -> None:
    page = Page(rows)
    try:
        found = verification.deviations
    except InputError as error:
        page.line(f"It was not tested against the real market: {error}.")
        return
    if found.empty:
        return
    table = found.round(4).assign(proven=np.where(found["proven"], "yes", "no"))
    title = "What each firm could gain in the real market, with its rivals' outputs held"
    page.table(title, spaced(table), by="gain")
    page.heading(_verdict(found))


def _verdict(found: pd.DataFrame) -> str:
    gain = found["gain"].sort_values(ascending=False)
    if len(endless := gain.index[np.isinf(gain)]):
        return f"In the real market, {listing(endless, 4)} could ask any price."
    if len(gainers := gain.index[gain > 0]):
        return f"In the real market, {listing(gainers, 4)} could gain by deviating."
    if found["proven"].all():
        return "In the real market, it is proven that no firm gains by deviating."
    return "In the real market, the search found no gain."
