"""gridnash check"""

from typing import Any

import typer

import gridnash
from gridnash.cli import options


@options.with_changes
def check(
    source: options.CaseSource,
    market: options.Market = None,
    players: options.Players = None,
    **changes: Any,
) -> None:
    """List every error in a case, and warn of likely slips, without solving it."""
    from gridnash.io.players_file import PlayersFile
    from gridnash.report.layout import Page

    file = PlayersFile(players)
    findings = gridnash.check(
        source, market, players=file.players, tables_of=file.declaring, **changes
    )
    page = Page()
    for line in str(findings).split("\n"):
        page.line(line)
    if not findings.ok:
        raise typer.Exit(options.BAD_INPUT)
