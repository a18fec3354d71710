"""The built-in cases."""

from pathlib import Path


def builtin_cases() -> dict[str, Path]:
    """The folder of each, by name."""
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package; a checkout beside `src`.
    home = (
        package / "networks" if (package / "networks").is_dir() else package.parents[1] / "networks"
    )
    return {path.parent.name: path.parent for path in sorted(home.glob("*/case.toml"))}
