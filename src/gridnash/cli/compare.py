"""gridnash compare"""

from typing import Annotated

from typer import Argument, Exit, Option

import gridnash
from gridnash._paths import as_path
from gridnash.cli import options, output

_DIFFERENT = 1
_RESULTS = "A result folder, a PLEXOS archive or export, or wide CSV tables."


def compare(
    a: Annotated[str, Argument(metavar="A", help=_RESULTS)],
    b: Annotated[
        str, Argument(metavar="B", help="The reference to compare with, in any of the same forms.")
    ],
    quantity: Annotated[
        list[str] | None,
        Option(
            help="Compare only this quantity, such as price or 'Region Load'. It also says what a "
            "table without a name holds."
        ),
    ] = None,
    names: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A CSV file with the columns a and b, which pairs A's names with B's.",
        ),
    ] = None,
    categories: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Sum A's objects by category, from a CSV file with the columns name and category.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(help="Exit with status 1 if an error is larger, or A lacks something that B has."),
    ] = None,
    overlap: Annotated[
        bool, Option("--overlap", help="Let A pass without all of B's objects and times.")
    ] = False,
    encoding: options.Encoding = None,
    decimal_comma: options.DecimalComma = None,
    dayfirst: options.Dayfirst = None,
    hour_ending: options.HourEnding = None,
    timezone: options.Timezone = None,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Write the tables of errors to this folder.")
    ] = None,
    format: options.Format = None,
    rows: Annotated[
        int,
        Option(
            min=0, help="How many of the worst objects and times to print. With 0, all are printed."
        ),
    ] = 3,
) -> None:
    """Line up two sets of results by name and time, and show where they differ."""
    from gridnash.report.comparison import print_comparison, print_verdict
    from gridnash.studies.folders import write_record

    output.check_output(out, format)
    comparison = gridnash.compare(
        a,
        b,
        quantity=quantity,
        names=names,
        categories=categories,
        encoding=encoding,
        decimal_comma=decimal_comma,
        dayfirst=dayfirst,
        hour_ending=hour_ending,
        timezone=timezone,
    )
    failures = [] if tolerance is None else comparison.failures(tolerance, overlap=overlap)
    if out is not None:
        write_record(comparison, as_path(out, "--out"), format)
    print_comparison(comparison, rows)
    if tolerance is not None:
        print_verdict(comparison, tolerance, failures)
    output.say_workbook(out, format, "comparison")
    if failures:
        raise Exit(_DIFFERENT)
