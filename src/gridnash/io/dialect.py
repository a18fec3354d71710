"""What a user can say about their files, where the files themselves leave it open."""

from dataclasses import asdict, dataclass

from gridnash.errors import InputError


@dataclass(frozen=True)
class Dialect:
    encoding: str | None = None
    decimal_comma: bool | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        for name in ("decimal_comma", "dayfirst"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} must be True, False or None, not {value!r}")
        if self.encoding is not None and not _is_code_page(self.encoding):
            raise InputError(
                f"encoding must name a code page, such as cp1252, not {self.encoding!r}"
            )

    def over(self, other: "Dialect") -> "Dialect":
        """This one, with the other's answers where it has none."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return Dialect(**asdict(other) | given)


UNSTATED = Dialect()


def _is_code_page(name: object) -> bool:
    try:
        # Python's codecs for escapes and host names would change these bytes.
        probe = rb"\u0041, xn--a."
        return isinstance(name, str) and (
            probe.decode(name) == probe.decode() or "utf" in name.lower()
        )
    except (LookupError, ValueError):
        return False
