"""The command line. Commands import the library as they run, so that `--help` is quick."""

import io
import sys
from traceback import clear_frames
from typing import Annotated

import typer

from gridnash._version import __version__
from gridnash.cli import (
    calibrate,
    cases,
    check,
    commit,
    compare,
    conditions,
    convert,
    game,
    init,
    report,
    screens,
    sensitivity,
    solve,
    studies,
    verify,
)
from gridnash.cli.memory import memory_message
from gridnash.cli.options import BAD_INPUT, NO_EQUILIBRIUM, OUT_OF_MEMORY, PARTIAL
from gridnash.errors import GridnashError, PartialResultError, SolveError
from gridnash.report.wrapping import say

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    init.init,
    check.check,
    solve.solve,
    verify.verify,
    screens.screens,
    calibrate.calibrate,
    studies.sweep,
    studies.merger,
    studies.designs,
    report.report,
    commit.commit,
    compare.compare,
    conditions.conditions,
    sensitivity.sensitivity,
    cases.cases,
    convert.convert,
):
    app.command()(command)
app.add_typer(game.app, name="game")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridnash {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Equilibria of electricity markets on a transmission grid.

    Exit status: 0 solved, 1 a comparison failed, 2 bad input,
    3 no equilibrium found, 4 some periods or points not solved, 5 out of memory.
    """


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name may lie outside the terminal's code page.
    try:
        app(arguments, prog_name="gridnash")
    except Exception as error:
        if isinstance(error, MemoryError):
            clear_frames(error.__traceback__)  # They may hold the memory that a message needs.
        if message := memory_message(error):
            say(f"gridnash: {message}", sys.stderr)
            sys.exit(OUT_OF_MEMORY)
        if not isinstance(error, GridnashError):
            raise
        say(f"gridnash: {error}", sys.stderr)
        if isinstance(error, PartialResultError):
            sys.exit(PARTIAL)
        sys.exit(NO_EQUILIBRIUM if isinstance(error, SolveError) else BAD_INPUT)
