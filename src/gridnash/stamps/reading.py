"""What a user has said about their stamps, and how a message tells them to say more."""

from dataclasses import dataclass

# For each option: how to give it for files, and what to do to a DataFrame instead.
_REMEDIES = {
    "dayfirst": (
        "Say which comes first: --dayfirst or --monthfirst (in Python or the case's settings, "
        "dayfirst). If a case's periods are only names, set dates = false",
        "Convert them with pandas.to_datetime, which takes dayfirst",
    ),
    "hour_ending": (
        "Say which with --hour-ending or --hour-beginning (in Python or the case's settings, "
        "hour_ending), or head the column 'hour ending' or 'hour beginning'",
        "Name the column or index 'hour ending' or 'hour beginning'",
    ),
    "timezone": (
        "Name the zone, as in --timezone Europe/Berlin (in Python or the case's settings, "
        "timezone)",
        "Give the times their zone with tz_localize",
    ),
}


@dataclass(frozen=True)
class Reading:
    """`frames` says that the tables were given in Python, where `Case` has no such options."""

    dayfirst: bool | None = None
    hour_ending: bool | None = None
    timezone: str | None = None
    frames: bool = False

    def remedy(self, option: str) -> str:
        for_files, for_frames = _REMEDIES[option]
        return for_frames if self.frames else for_files
