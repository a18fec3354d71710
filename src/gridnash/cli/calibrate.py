"""gridnash calibrate"""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gridnash
from gridnash.cli import options, output
from gridnash.errors import InputError


@options.with_changes
def calibrate(
    source: options.CaseSource,
    observed: Annotated[
        str | None,
        Argument(
            metavar="PRICES",
            help="The observed prices by bus or zone, as a CSV file, a workbook of one sheet, "
            "or anything else that compare reads.",
        ),
    ] = None,
    prices: Annotated[
        str | None, Option(metavar="FILE", help="Another way to give PRICES.")
    ] = None,
    generation: Annotated[
        str | None,
        Option(
            metavar="FILE", help="The observed output in MW by plant or firm, in the same forms."
        ),
    ] = None,
    fit: Annotated[
        str, Option(help="What to fit: conduct, contract-cover or elasticity.")
    ] = "conduct",
    common: Annotated[
        bool,
        Option("--common", help="Give all firms one value, even if their outputs were observed."),
    ] = False,
    hold_out: Annotated[
        float,
        Option(
            metavar="SHARE",
            help="The share of the days that is kept from the fit, to test it.",
            show_default="1/3",
        ),
    ] = 1 / 3,
    max_periods: Annotated[
        int, Option(metavar="N", help="Fit at most this many periods, and hold out the rest.")
    ] = 672,
    names: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A CSV file with the case's names in a column a, and those observed in b.",
        ),
    ] = None,
    market: options.Market = None,
    players: options.Players = None,
    out: Annotated[
        Path | None,
        Option(metavar="CASE", help="Write the fitted case to a new folder or .xlsx workbook."),
    ] = None,
    evidence: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the fit's tables to a folder or a new .xlsx workbook."),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            help="The format of what --evidence writes: csv, or xlsx, which adds an Excel workbook "
            "of all the tables to the folder.",
            show_default="csv",
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write the fit as an HTML page.")
    ] = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Fit conduct, contract cover or elasticity to observed prices and outputs."""
    from gridnash.io.dialect import dialect_options
    from gridnash.io.players_file import read_for_study
    from gridnash.report.calibration import print_calibration

    if (observed is None) == (prices is None):
        raise InputError("give the observed prices once, as in: gridnash calibrate CASE prices.csv")
    targets = [path for path in (out, evidence, report) if path is not None]
    if len({path.resolve() for path in targets}) < len(targets):
        raise InputError("--out, --evidence and --report each need a name of their own")
    for path in filter(None, (out, evidence)):  # Said now, as a fit can take minutes.
        if path.is_file() or (path / "buses.csv").exists():
            raise InputError(f"{path}: it already exists, and is not replaced. Choose another name")
    output.check_output(evidence, format, flag="--evidence")
    case, added = read_for_study(source, players, **changes)
    found = gridnash.calibrate(
        case,
        str(observed or prices),
        generation,
        fit,
        market=market,
        players=added,
        common=common,
        hold_out=hold_out,
        max_periods=max_periods,
        names=names,
        progress=sys.stderr.isatty(),
        **dialect_options(changes),
    )
    try:
        print_calibration(found, rows)
    finally:  # The fit is kept even if a reader of the printed tables closes the pipe.
        if out is not None:
            gridnash.write_case(found.case, out)
        if evidence is not None:
            found.write(evidence, format=format)
        if report is not None:
            gridnash.write_report(found, report)
    wrote = f"Wrote {', '.join(map(str, targets))}."
    print(f"\n{wrote if targets else 'To keep the fitted case, pass --out.'}")
    if evidence is not None and evidence.is_dir():
        output.say_workbook(evidence, format, "calibration")
