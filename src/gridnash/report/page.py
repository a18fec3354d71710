"""One HTML file that can be sent on."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridnash import plots
from gridnash._paths import PathArgument, as_path
from gridnash._version import __version__
from gridnash.calibration import Calibration
from gridnash.designs import Players
from gridnash.engine import WelfareLoss, welfare_loss
from gridnash.engine.baseline import competitive_prices
from gridnash.errors import InputError, SolveError, listing
from gridnash.games import TwoStage
from gridnash.io.result_folder import input_hash
from gridnash.io.staging import write_whole
from gridnash.plots.market import peak_period
from gridnash.report import calibration, findings, html, screens
from gridnash.report.comparison import comparison_tables
from gridnash.report.games import choices_of, headline
from gridnash.report.layout import spaced, titled
from gridnash.report.market_power import (
    markups_section,
    prices_section,
    withheld_findings,
    withheld_section,
)
from gridnash.report.study import title_of
from gridnash.report.study_page import study_sections, subtitle_of
from gridnash.report.terminal import market_totals, print_tables
from gridnash.results import Equilibrium, solved_part, with_players
from gridnash.results.assumptions import assumptions_of, surplus_rests_on, weighted_by
from gridnash.studies.comparison import Comparison
from gridnash.studies.screens.evidence import Evidence
from gridnash.studies.screens.record import Screens
from gridnash.studies.study import Study
from gridnash.studies.summary import totals_of
from gridnash.studies.withheld import withheld_of
from gridnash.verification import verify

_ROWS = 25
_COUNTED = {
    "buses": "bus",
    "lines": "line",
    "links": "link",
    "transfers": "transfer",
    "generators": "generator",
}
_OURS = b'<meta name="generator" content="gridnash">'


def write_report(
    found: Equilibrium | TwoStage | Study | Comparison | Calibration | Screens,
    file: PathArgument,
    *,
    players: Players = (),
) -> None:
    """Write a report as one HTML page, which works offline and prints to A4.

    The file is written whole or not at all, and replaces only an earlier report.

    Parameters
    ----------
    found : Equilibrium, TwoStage, Study, Comparison, Calibration or Screens
    file : path
        The HTML file to write.
    players : list of Player, or a function of the case that returns one
        A result that was read from a folder needs your own again, to be checked in full.

    Examples
    --------
    >>> import gridnash, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "report.html")
    ...     write_report(gridnash.solve(gridnash.read_case("three-bus")), page)
    ...     "Findings" in page.read_text("utf-8")
    True
    """
    path = as_path(file, "the report")
    _refuse_to_overwrite(path)
    if isinstance(found, Equilibrium):
        found = with_players(found, players) if players else found
        settings, count = found._tables.settings, len(found.prices)
        title = titled(settings.name, findings.title_of(found))
        counts = {table: len(found._tables.names(table)) for table in _COUNTED}
        sizes = [
            f"{n:,} {_COUNTED[table] if n == 1 else table}" for table, n in counts.items() if n
        ]
        about = ", ".join([*sizes, f"{count:,} period{'s' * (count > 1)}"])
        page = html.document(title, f"{about}. {settings.source}", _of_result(found))
    elif isinstance(found, TwoStage):
        found = replace(found, _market=with_players(found.spot, players)) if players else found
        title, verdict = headline(found)
        parts = [_of_first_stage(found), *_of_result(found.spot, found)]
        page = html.document(titled(found.name, title), f"{verdict}.", parts)
    elif isinstance(found, Study):
        page = html.document(title_of(found), subtitle_of(found), _of_study(found))
    elif isinstance(found, Comparison):
        page = html.document("Comparison", " against ".join(found.sources), _of_comparison(found))
    elif isinstance(found, Calibration):
        about, parts = f"By gridnash {__version__}.", [*calibration.calibration_page(found, _ROWS)]
        page = html.document(calibration.title_of(found), about, parts)
    elif isinstance(found, Screens | Evidence):  # The second is what a folder of screens holds.
        evidence = found._evidence if isinstance(found, Screens) else found
        parts = [*screens.screens_page(evidence)]
        page = html.document(screens.title_of(evidence), f"By gridnash {__version__}.", parts)
    else:
        raise InputError(f"a report is for a result, a study or a comparison, not {found!r}")
    write_whole(path, page.encode())


def _refuse_to_overwrite(path: Path) -> None:
    with suppress(OSError):  # Writing will say what is wrong.
        if path.is_file():
            with path.open("rb") as earlier:
                if (start := earlier.read(1000)) and _OURS not in start:
                    raise InputError(f"{path}: this is not an earlier report. Choose another name")


def _of_first_stage(found: TwoStage) -> str:
    tables = html.Collected(_ROWS)
    tables.table(*choices_of(found), "chosen")
    tables.table("Leaders", spaced(found.leaders), "gain")
    tables.table("Starts", found.starts[["status", "rounds", "gain"]])
    tables.table("The cycle", found.cycle)
    notes = [note for note in found.notes if note not in found.spot.notes]
    after = html.tag("p", "The rest of this page is about the spot market after these choices.")
    return html.section("The first stage", html.items(notes), *tables, after)


def _of_result(whole: Equilibrium, game: TwoStage | None = None) -> Iterator[str]:
    result, loss, competitive = solved_part(whole), None, None
    complete = len(whole._players) == len(whole._roster.own)
    verdict, doubts = _verdict(whole, complete, game)
    if complete and result.firms["conduct"].any():
        try:
            loss = welfare_loss(whole)
            competitive = competitive_prices(whole)[~whole.prices.index.isin(whole.unsolved)]
        except SolveError:
            doubts.append("The competitive market to compare with was not solved.")
    if whole.unsolved:
        doubts.append(
            f"This result is partial. It leaves out the periods {listing(whole.unsolved)}."
        )
    doubts += [note for note in whole.notes if note.startswith("Warning")]
    withheld = withheld_of(whole) if complete else None
    sentences = [*doubts, *findings.of_result(result, loss, competitive)]
    sentences += withheld_findings(withheld) if withheld else ()
    yield html.section("Findings", html.items(sentences))
    yield html.section("Assumptions", html.facts("", assumptions_of(whole)))
    yield prices_section(result, competitive)
    yield markups_section(result)
    yield withheld_section(result, withheld)
    yield screens.screens_section(result)
    yield from _plots_of(result, loss)
    yield _tables_of(result)
    yield html.section("Notes", html.items(whole.notes))
    done = "Solved by" if whole._is_equilibrium else "Cleared at the firms' bids by"
    rows = {"Largest residual": f"{whole.residual:.1e}", done: whole.solver}
    rows |= {"Status": whole.status} if whole._rules.foresees else {}
    yield _certificate(rows | {"Checked again": verdict}, input_hash(whole._tables))


def _plots_of(result: Equilibrium, loss: WelfareLoss | None) -> Iterator[str]:
    case, several = result._tables, len(result.prices) > 1
    if result.prices.shape[1] > 1:
        mean = f", as a mean {weighted_by(case)}" if several else ""
        caption = f"Buses are coloured by price{mean}."
        if case.has("flowgates"):
            caption += " Flowgates, which have no place, are in the tables."
        yield html.section("The grid", html.drawn(plots.grid(result), caption))
    when = f" in {peak_period(result)}, when consumption is highest" if several else ""
    caption = (
        f"The whole market{when}. The outcome's price is weighted by consumption. Where the grid "
        "is congested, it lies off the crossing."
    )
    yield html.section("Supply and demand", html.drawn(plots.supply_and_demand(result), caption))
    caption = f"The share of the {'hours' if several else 'consumption'} at or above each price."
    yield html.section("Price duration", html.drawn(plots.price_duration(result), caption))
    caption = "Who gets the welfare."
    if totals_of(result)["other_surplus"]:
        caption += (
            ' "Other" is what goes to anybody else, such as taxes, less the cost of any redispatch.'
        )
    caption = f"{caption} {surplus_rests_on(case, result._rules)}".strip()
    if not result.demand_totals["benefit"].any():
        caption = "Where consumers' payments go. All load is fixed."
    lost = loss.deadweight_loss if loss else 0.0
    split = plots.welfare(result, lost * (abs(lost) > 1e-9 * abs(result.welfare)))
    yield html.section("The split of welfare", html.drawn(split, caption))


def _tables_of(result: Equilibrium) -> str:
    case, tables = result._tables, html.Collected(_ROWS)
    totals = pd.Series(market_totals(result)).rename_axis("item").to_frame("value")
    money = f", with money in {case.settings.currency}" if case.settings.currency else ""
    tables.table(f"Totals{money}", totals)
    print_tables(tables, result, markups=False)
    about = [
        f"Prices and MW are means, {weighted_by(case)}. MWh and money are totals for the whole "
        "period. A firm's Lerner index and mark-up on cost are weighted by its output, and its "
        "RSI is that of its tightest period."
    ]
    return html.section("Tables", html.paragraph(about * (len(result.prices) > 1)), *tables)


def _verdict(result: Equilibrium, complete: bool, game: TwoStage | None) -> tuple[str, list[str]]:
    if not result._is_equilibrium:
        return "No: it is not an equilibrium", []
    if not complete:
        return "No: that needs the user's own players", []
    if (found := verify(game or result)).ok:
        if result.window:
            return "Yes: limits, flows and money hold. Gains across windows are not tested", []
        beliefs = "" if result._rules.foresees else " under this design's beliefs"
        return f"Yes: no firm gains by deviating{beliefs}, and flows and money add up", []
    failed = listing(found.checks.index[~found.checks["ok"]])
    return f"FAILED: {failed}", [f"Do not rely on this result. It fails these checks: {failed}."]


def _certificate(rows: dict[str, str], digest: str) -> str:
    about = "A residual is how far a player's or a market's condition is from holding, as a share."
    rows = rows | {"Input": digest, "Report by": f"gridnash {__version__}"}
    return html.section("Certificate", html.tag("p", about), html.facts("", rows))


def _of_study(study: Study) -> Iterator[str]:
    yield from study_sections(study)
    rows = {"Largest residual": f"{study.totals['residual'].max():.1e}"}
    yield _certificate(rows, study.input_hash)


def _of_comparison(comparison: Comparison) -> Iterator[str]:
    yield html.section(
        "Findings", html.items([*findings.of_comparison(comparison), *comparison.notes])
    )
    caption = "The share of the times at which some error is at least this large."
    yield html.section("Errors", html.drawn(plots.errors(comparison), caption))
    comparison_tables(tables := html.Collected(4 * _ROWS), comparison, 5)
    tables.table("Not matched", comparison.unmatched.set_index("quantity"))
    yield html.section("Tables", *tables)
