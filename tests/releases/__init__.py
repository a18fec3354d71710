"""What each release promised: its interface, its figures and its files. See `record.py`."""

from pathlib import Path

HOME = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HOME.glob("*/interface.json"))
