"""What a user can say about their files, where the files themselves leave it open."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from gridnash.errors import InputError
from gridnash.stamps.clocks import zone_named
from gridnash.stamps.reading import Reading


@dataclass(frozen=True)
class Dialect:
    encoding: str | None = None
    decimal_comma: bool | None = None
    dayfirst: bool | None = None
    hour_ending: bool | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name in ("decimal_comma", "dayfirst", "hour_ending"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} must be True, False or None, not {value!r}")
        if self.encoding is not None and not _is_code_page(self.encoding):
            raise InputError(
                f"encoding must name a code page, such as cp1252, not {self.encoding!r}"
            )
        zone = self.timezone
        if zone is not None and not (isinstance(zone, str) and zone_named(zone)):
            raise InputError(
                f"timezone must name a zone, such as Europe/Berlin, UTC or UTC+1, not {zone!r}"
            )

    @property
    def reading(self) -> Reading:
        return Reading(self.dayfirst, self.hour_ending, self.timezone)

    def over(self, other: "Dialect") -> "Dialect":
        """This one, with the other's answers where it has none."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return Dialect(**asdict(other) | given)


UNSTATED = Dialect()


def dialect_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `options` that say how to read a file."""
    return {field.name: options[field.name] for field in fields(Dialect) if field.name in options}


def _is_code_page(name: object) -> bool:
    try:
        # Python's codecs for escapes and host names would change these bytes.
        probe = rb"\u0041, xn--a."
        return isinstance(name, str) and (
            probe.decode(name) == probe.decode() or "utf" in name.lower()
        )
    except (LookupError, ValueError):
        return False
