"""gridnash sweep, merger and designs"""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import gridnash
from gridnash.cli import cluster, deal_terms, options, output
from gridnash.errors import InputError, listing

# Only these inputs take per cent. For a capacity, 50% would silently mean 0.5 MW.
_SHARES = re.compile(r"savings|(contract[-_ ])?cover", re.IGNORECASE)

_FirstStage = Annotated[
    str | None,
    Option(
        metavar="GAME",
        help="Let firms choose before the spot market, again at each point: their forward sales "
        "with forward-market, or their capacity with closed-loop.",
    ),
]


@options.with_changes
def sweep(
    source: options.CaseSource,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="INPUT=LIST",
            help="An input and its values, as a list such as elasticity=-0.2,-0.5 or a range such "
            "as 'lines.limit\\[NAME]=0..100:10'. With *= in place of =, the values are factors. "
            "Every combination of the inputs is solved.",
        ),
    ] = None,
    scenarios: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Solve each row of this table, in place of --vary. Its column scenario names the "
            "row, and each other column is an input.",
        ),
    ] = None,
    first_stage: _FirstStage = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    scheduler: options.Scheduler = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Solve a case over ranges of its inputs, or for a table of scenarios."""
    from gridnash.io.dialect import Dialect
    from gridnash.io.scenarios import read_scenarios
    from gridnash.studies.arguments import prepared

    case, added = _read(source, players, changes)
    schema = prepared(case, market, added)[2].case.schema
    dialect = Dialect(changes.get("encoding"), changes.get("decimal_comma"))
    table = None if scenarios is None else read_scenarios(scenarios, schema, dialect)
    ranges = _ranges(vary, schema)
    with cluster.connected(scheduler) as client:
        given = {"vary": ranges, "scenarios": table, "market": market}
        given |= {"first_stage": first_stage}
        _run(gridnash.sweep, case, added, out, format, rows, **given, **_where_to_run(client, out))


@options.with_changes
def merger(
    source: options.CaseSource,
    merging: Annotated[
        list[str] | None, Argument(metavar="FIRMS", help="The two or more firms that merge.")
    ] = None,
    divest: Annotated[
        list[str] | None,
        Option(
            metavar="PLANT=BUYER",
            help="Sell a plant as a remedy, and repeat the option for more. With no buyer, the "
            "plant takes prices. PLANT=BUYER@40% sells that share of the plant.",
        ),
    ] = None,
    remedy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME:PLANT=BUYER",
            help="A sale as in --divest, within a named remedy. Repeat a name to add plants to "
            "it. Remedies with different names are solved side by side.",
        ),
    ] = None,
    savings: Annotated[
        list[str] | None,
        Option(
            metavar="SHARE",
            help="The share of its running costs that the merged firm saves, such as 5%. "
            "PLANT=5% applies to one generator, and may be repeated.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="INPUT=LIST",
            help="Test whether the finding survives other inputs, given as in a sweep: "
            "elasticity=-0.1,-0.3 or contract_cover=0,0.5 or savings=0,0.05.",
        ),
    ] = None,
    screen: Annotated[
        int | None,
        Option(metavar="N", help="In place of FIRMS, merge each pair of the N largest firms."),
    ] = None,
    first_stage: _FirstStage = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    scheduler: options.Scheduler = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Show what a merger does to prices, profits and consumers, or screen many.

    Without --market, a merger is shown both with and without the foresight of residual-demand.
    """
    if (screen is None) != bool(merging) or (divest and not merging):
        raise InputError("name the firms that merge, with any --divest; or give --screen N alone")
    alone = {"--first-stage": first_stage, "--remedy": remedy, "--savings": savings, "--vary": vary}
    if not merging and (flags := [flag for flag, value in alone.items() if value]):
        raise InputError(f"a screen takes no {flags[0]}; name the firms that merge")
    if merging and scheduler:
        print("A single merger is solved here. --scheduler serves only --screen.", file=sys.stderr)
    if merging:
        from gridnash.studies.arguments import prepared

        case, added = _read(source, players, changes)
        plants = case._checked().plants
        given: dict[str, Any] = {
            "merging": merging,
            "divest": deal_terms.sales(divest or (), plants, "--divest"),
            "remedies": deal_terms.remedies(remedy or (), plants),
            "savings": deal_terms.savings(savings or ()),
            "market": market,
            "first_stage": first_stage,
        }
        if vary:
            given["vary"] = _ranges(vary, prepared(case, market, added)[2].case.schema)
        return _run(gridnash.merger, case, added, out, format, rows, **given)
    with cluster.connected(scheduler) as client:
        more = {"largest": screen, "market": market, **_where_to_run(client, out)}
        return _run(
            gridnash.screen_mergers, *_read(source, players, changes), out, format, rows, **more
        )


@options.with_changes
def designs(
    source: options.CaseSource,
    market: Annotated[
        list[str] | None,
        Option(
            help="A market design to set beside the competitive market, by a name that solve "
            "takes. Repeat the option for more designs.",
            show_default="bilateral and poolco; poolco and the zonal designs for a zonal case",
        ),
    ] = None,
    split: Annotated[
        list[str] | None,
        Option(
            metavar="ZONE=BUSES",
            help="Solve each zonal design a second time, with these buses or regions moved into a "
            "new bidding zone, as in East=1,2.",
        ),
    ] = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Compare market designs with the competitive one: the deadweight loss, and who pays it."""
    given: dict[str, Any] = {"markets": market} if market else {}
    if split:
        entries = (entry.partition("=") for entry in split)
        given["split"] = {
            zone.strip(): [bus.strip() for bus in buses.split(",")] for zone, _, buses in entries
        }
        if len(given["split"]) < len(split) or not all("=" in entry for entry in split):
            raise InputError("--split takes each new zone once, with its buses, as in East=1,2")
    _run(gridnash.compare_designs, *_read(source, players, changes), out, format, rows, **given)


def _ranges(vary: list[str] | None, schema: Any) -> dict[str, list[Any]] | None:
    from gridnash.io.scenarios import takes_names

    ranges = {}
    for entry in vary or ():
        name, _, text = entry.rpartition("=")
        if not name or name in ranges:
            raise InputError(f"{entry!r}: give each input once, as in elasticity=-0.2,-0.5")
        is_name = takes_names(name, schema)
        words = [word.strip() for word in text.split(",")]
        ranges[name] = [value for word in words for value in _values(name, word, is_name)]
    return ranges or None


def _values(name: str, word: str, is_name: bool) -> list[Any]:
    if word.endswith("%") and _SHARES.fullmatch(name.strip()):
        return [deal_terms.as_share(word, f"{name}={word}")]
    if not is_name and word.lower() in ("inf", "-inf"):
        return [float(word)]
    return [word] if is_name or word[:1].isalpha() else options.numbers(word)


def _where_to_run(client: Any, out: str | None) -> dict[str, Any]:
    checkpoint = cluster.checkpoint_beside(out)
    return {"executor": client, "checkpoint": checkpoint, "progress": sys.stderr.isatty()}


def _read(source: str, players: Path | None, changes: dict[str, Any]) -> tuple[Any, Any]:
    from gridnash.io.players_file import read_for_study

    return read_for_study(source, players, **changes)


def _run(
    method: Callable[..., Any],
    case: Any,
    players: Any,
    out: str | None,
    format: str | None,
    rows: int,
    **given: Any,
) -> None:
    from gridnash.report.study import print_study
    from gridnash.studies.points import OUT_OF_MEMORY

    output.check_output(out, format)
    study = method(case, players=players, **given)
    print_study(study, rows)  # First, so that a folder that cannot be written loses nothing.
    if out is not None:
        gridnash.write_study(study, out, format=format)
        print(f"\nWrote {out}.")
        output.say_workbook(out, format, "study")
    if starved := [name for name, why in study.failures.items() if why.startswith(OUT_OF_MEMORY)]:
        raise MemoryError(f"at {listing(starved)}")
    if study.failures or len(study._with_gains) or study._has_unsolved_variants:
        raise Exit(options.PARTIAL)
