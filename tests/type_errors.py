"""Mistakes that a type checker must find. `make lint` fails if any `ignore` here is not needed."""

import gridnash


def mistakes(result: gridnash.Equilibrium) -> None:
    gridnash.slove(1)  # type: ignore[attr-defined]
    gridnash.solve(1)  # type: ignore[arg-type]
    gridnash.games.stackleberg()  # type: ignore[attr-defined]
    result.pirces  # type: ignore[attr-defined]  # noqa: B018
    result.prices.to_numpy(copy="no")  # type: ignore[arg-type]
