"""The built-in cases, and the observed prices that go with one of them."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def builtin_cases() -> dict[str, Path]:
    """The folder of each, by name."""
    cases = sorted(_shipped("networks").glob("*/case.toml"))
    return {path.parent.name: path.parent for path in cases}


def tutorial_prices() -> bytes:
    """The made-up observed prices of the case eight-zones, as a CSV file."""
    return _shipped("docs/start/observed-prices.csv").read_bytes()


def _shipped(path: str) -> Path:
    """A wheel holds it inside the package, and a checkout at `path` from its root."""
    packaged = _PACKAGE / Path(path).name
    return packaged if packaged.exists() else _PACKAGE.parents[1] / path
