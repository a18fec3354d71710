"""gridnash screens"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import gridnash
from gridnash.cli import options, output
from gridnash.errors import InputError

_PANEL = "Thresholds"


def _file(text: str) -> Any:
    return Option(metavar="FILE", help=text)


def _threshold(text: str) -> Any:
    return Option(help=text, rich_help_panel=_PANEL)


@options.with_changes
def screens(
    source: options.CaseSource,
    prices: Annotated[
        str | None,
        _file("The observed prices by bus or zone. Without them, competitive prices stand in."),
    ] = None,
    generation: Annotated[
        str | None, _file("The observed output in MW by plant, for the output gap.")
    ] = None,
    offered: Annotated[
        str | None, _file("The MW that each plant offered at or below the price.")
    ] = None,
    names: Annotated[
        str | None,
        _file("A CSV file with the case's names in a column a, and those observed in b."),
    ] = None,
    merge: Annotated[
        list[str] | None,
        Option(metavar="FIRM", help="A merging firm, for the delivered price test. Repeat it."),
    ] = None,
    rsi_threshold: Annotated[float, _threshold("Count the hours with an RSI below this.")] = 1.1,
    allowed_share: Annotated[
        float, _threshold("A zone fails if those hours are more than this share of all.")
    ] = 0.05,
    min_shift_factor: Annotated[
        float, _threshold("A plant relieves a limit if its shift factor is at least this.")
    ] = 0.03,
    relief_cost: Annotated[
        float, _threshold("Relief counts up to this multiple of the limit's shadow price.")
    ] = 1.5,
    price_margin: Annotated[
        float, _threshold("Capacity is economic up to this share above the zone's price.")
    ] = 0.05,
    import_charge: Annotated[
        float, _threshold("What imports pay per MWh in the delivered price test, beside any fees.")
    ] = 0.0,
    hhi_levels: Annotated[
        str, _threshold("A merger fails if the HHI ends above one of these, and rises too much.")
    ] = "1000,1800",
    hhi_changes: Annotated[
        str, _threshold("The rise that is allowed above each of those levels.")
    ] = "100,50",
    gap_threshold: Annotated[
        float, _threshold("The output gap adds at most this much per MWh to a plant's cost.")
    ] = 100.0,
    gap_share: Annotated[
        float, _threshold("The output gap adds at most this multiple of the cost to it.")
    ] = 3.0,
    players: options.Players = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write all the tables to this folder.")
    ] = None,
    format: Annotated[
        str | None,
        Option(help="With xlsx, the folder also gets an Excel workbook.", show_default="csv"),
    ] = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Screen each zone for market power: shares, HHI, pivotal suppliers and the output gap."""
    from gridnash.io.dialect import dialect_options
    from gridnash.io.players_file import read_case_and_players
    from gridnash.report.screens import print_screens

    output.check_output(out, format)
    case, added = read_case_and_players(source, players, **changes)
    found = gridnash.market_screens(
        case,
        prices,
        generation,
        offered=offered,
        merging=merge or (),
        players=added,
        names=names,
        rsi_threshold=rsi_threshold,
        allowed_share=allowed_share,
        min_shift_factor=min_shift_factor,
        relief_cost=relief_cost,
        price_margin=price_margin,
        import_charge=import_charge,
        hhi_levels=_numbers(hhi_levels, "--hhi-levels"),
        hhi_changes=_numbers(hhi_changes, "--hhi-changes"),
        gap_threshold=gap_threshold,
        gap_share=gap_share,
        **dialect_options(changes),
    )
    if out is not None:  # First, as a reader of the printed tables may close the pipe.
        found.write(out, format=format)
    print_screens(found._evidence, rows)
    if out is not None:
        print(f"\nWrote {out}.")
        output.say_workbook(out, format, "screens")


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
