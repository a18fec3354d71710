"""gridnash cases"""

from pathlib import Path
from typing import Annotated

from typer import Option

import gridnash
from gridnash.errors import InputError
from gridnash.report.wrapping import say


def cases(
    observed_prices: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Instead, write the made-up observed prices of the case eight-zones, which the "
            "tutorial uses, to a new CSV file.",
        ),
    ] = None,
) -> None:
    """List the built-in cases."""
    if observed_prices is not None:
        return _write_prices(observed_prices)
    from gridnash.io.builtin import builtin_cases
    from gridnash.report.terminal import print_cases

    return print_cases([gridnash.read_case(folder) for folder in builtin_cases().values()])


def _write_prices(file: Path) -> None:
    from gridnash.io.builtin import tutorial_prices
    from gridnash.io.staging import write_whole

    if file.suffix.lower() != ".csv":
        raise InputError(f"{file}: the prices are a CSV file, so give a name that ends in .csv")
    prices = tutorial_prices()
    if not (file.is_file() and file.read_bytes() == prices):
        write_whole(file, prices, overwrite=False)
    say(f"Wrote {file}, with made-up hourly prices in EUR/MWh for the case eight-zones.")
