"""The one list of recorded figures that have changed on purpose.

To change a figure, add an entry here, say in docs/upgrading.md what users must do, and run
`python tests/releases/record.py --amend`. That stores the new values of just these figures in
`amended.json`, so that they are held as firmly as the rest.
"""

from fnmatch import fnmatchcase
from typing import NamedTuple


class Correction(NamedTuple):
    """`runs` and `keys` are patterns, for the names in `runs.py` and the keys in `figures.py`."""

    reason: str
    runs: tuple[str, ...]
    keys: tuple[str, ...]

    def concerns(self, run):
        return any(fnmatchcase(run, pattern) for pattern in self.runs)

    def covers(self, run, key):
        return self.concerns(run) and any(fnmatchcase(key, pattern) for pattern in self.keys)


CORRECTIONS = {"0.1.0": ()}
