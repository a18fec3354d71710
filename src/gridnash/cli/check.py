"""gridnash check"""

from typing import Any

import typer

import gridnash
from gridnash.cli import options


@options.with_changes
def check(source: options.CaseSource, market: options.Market = None, **changes: Any) -> None:
    """List every fault and oddity of a case, without solving it."""
    from gridnash.report.layout import Page

    findings, page = gridnash.check(source, market, **changes), Page()
    for line in str(findings).split("\n"):
        page.line(line)
    if not findings.ok:
        raise typer.Exit(options.BAD_INPUT)
