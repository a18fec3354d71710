"""A result's mark-ups, and what the search for deviations found, as files and summary keys."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.io.result_tables import ResultTables
from gridnash.results import Equilibrium
from gridnash.results.markups import site_index
from gridnash.results.verdict import GAINS, SOLVED, is_equilibrium

NAMES = ("markups", "elasticities", "gains", "equilibria")
NOT_AN_EQUILIBRIUM = "not an equilibrium"


def tables_to_write(result: Equilibrium) -> Iterator[tuple[str, pd.DataFrame]]:
    if not result.markups.empty:
        headers = _headers(list(result.markups))
        yield "markups", result.markups.set_axis(headers, axis=1)
        yield "elasticities", result.elasticities.set_axis(headers, axis=1)
    if result._rules.foresees:
        yield "gains", result.gains
        yield "equilibria", result.equilibria


def keys_to_write(result: Equilibrium) -> dict[str, Any]:
    """Programs look for the `status` "solved", so the result's own is the `verdict`."""
    status = SOLVED if result._is_equilibrium else NOT_AN_EQUILIBRIUM
    keys: dict[str, Any] = {"status": "partial" if result.unsolved else status}
    keys["verdict"] = result.status
    return keys | ({"sites": list(result.markups)} if len(result.markups) else {})


def read_market_power(
    summary: dict[str, Any],
    folder: Path,
    files: ResultTables,
    prices: pd.DataFrame,
    foresees: bool,
) -> dict[str, Any]:
    """Fields of the result. Release 0.1.0 stored none of them."""
    found: dict[str, Any] = {}
    if "sites" in summary or foresees:
        found["markups"] = _markups(summary.get("sites"), folder, files, prices)
    if not foresees:
        return found
    gains, equilibria = files.read("gains", "firm"), files.read("equilibria", "period", "number")
    if list(gains) != list(GAINS):
        raise InputError(f"{files.path('gains')}: its columns must be firm, {listing(GAINS)}")
    period, number = (equilibria.index.get_level_values(level) for level in (0, 1))
    if list(equilibria) != list(prices) or not period.isin(prices.index).all():
        raise InputError(f"{files.path('equilibria')}: it must have the case's periods and buses")
    if not all(text.isdecimal() for text in number):
        raise InputError(f"{files.path('equilibria')}: each row needs a whole number")
    status = summary.get("verdict")
    if not isinstance(status, str) or status in ("", SOLVED):
        raise InputError(f"{folder / 'summary.json'}: missing or damaged: verdict")
    if is_equilibrium(status) and gains["gain"].any():
        cause = f"its verdict denies the gain in {files.path('gains').name}"
        raise InputError(f"{folder / 'summary.json'}: {cause}")
    index = pd.MultiIndex.from_arrays([period, number.astype(int)])
    return found | {
        "status": status,
        "gains": gains.astype({"proven": bool}),
        "equilibria": equilibria.set_axis(index).rename_axis(columns="bus"),
    }


def _markups(sites: Any, folder: Path, files: ResultTables, prices: pd.DataFrame) -> pd.DataFrame:
    def is_site(site: Any) -> bool:
        named = isinstance(site, list) and [type(name) for name in site] == [str, str]
        return named and site[1] in prices

    if not (isinstance(sites, list) and all(map(is_site, sites))):
        raise InputError(f"{folder / 'summary.json'}: missing or damaged: sites")
    values = np.zeros((len(prices), 0))
    if headers := _headers(sites):
        table = files.read("markups", "period", known=headers)
        if list(table) != headers or not table.index.equals(prices.index):
            raise InputError(
                f"{files.path('markups')}: it must have the case's periods, and a column for each "
                "of the sites in summary.json"
            )
        values = table.to_numpy()
    firms, buses = (pd.Index([site[level] for site in sites]) for level in (0, 1))
    return pd.DataFrame(values, prices.index, site_index(firms, buses))


def _headers(sites: list[Any]) -> list[str]:
    """They are numbered if names that contain " at " would make two alike."""
    headers = [f"{firm} at {bus}" for firm, bus in sites]
    if len(set(headers)) == len(headers):
        return headers
    return [f"{number}: {header}" for number, header in enumerate(headers, 1)]
