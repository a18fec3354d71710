"""Record a release, so that the tests hold every later version to it.

    python tests/releases/record.py CHECKOUT    # writes tests/releases/VERSION from that checkout
    python tests/releases/record.py --amend     # stores today's values of the listed corrections

| File | Content |
|---|---|
| `interface.json` | The public names with their parameters, and the commands with their flags |
| `cases.json` | The random markets |
| `figures.json.gz` | The answer to each run of `runs.py`, less what is not unique |
| `files/`, `commands.json` | Files that the release wrote, and each command with its exit status |
| `amended.json` | Today's values of the figures in `corrections.py` |
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

HOME = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("checkout", nargs="?", type=Path, help="a checkout of the release")
    choice.add_argument("--amend", action="store_true", help="store the corrected figures")
    arguments = parser.parse_args()
    checkout = (arguments.checkout or HOME.parents[1]).resolve()
    if not (checkout / "src" / "gridnash").is_dir():
        parser.error(f"{checkout} has no src/gridnash")
    # gridnash is imported only from here on, so that it is the checkout's.
    sys.path[:1] = [str(checkout / "src"), str(HOME.parent)]
    os.environ["PYTHONPATH"] = str(checkout / "src")
    if arguments.amend:
        amend()
    else:
        record(checkout)


def record(checkout):
    import gridnash
    from releases import cases, figures, files, interface, runs

    release = gridnash.__version__
    if (folder := HOME / release).exists():
        sys.exit(f"{folder} exists. A release is recorded once; remove it to start again.")
    folder.mkdir()
    _write_lines(folder / "cases.json", cases.drawn())
    _write_lines(folder / "commands.json", _write_files(release, folder / "files"))

    built_in = sorted(path.name for path in (checkout / "networks").iterdir() if path.is_dir())
    records = {}
    for run in (f"built-in/{name}/{design}" for name in built_in for design in cases.DESIGNS):
        # What a release refuses or cannot solve is no promise.
        with suppress(gridnash.InputError, gridnash.NotSolvedError):
            records[run] = runs.unique_answer(release, run)
    others = [f"random/{name}" for name in cases.random_cases(release)]
    others += [f"call/{name}" for name in runs.CALLS]
    others += [
        f"file/{p.name}" for p in sorted((folder / "files").iterdir()) if files.has_reader(p)
    ]
    records |= {run: runs.unique_answer(release, run) for run in others}
    figures.save(records, folder / "figures.json.gz")
    _write_lines(folder / "amended.json", {})
    _write_lines(folder / "interface.json", interface.names() | interface.commands())

    cells = [cell for found in records.values() for column in found.values() for cell in column]
    print(f"{len(records)} runs, {len(cells):,} entries, {cells.count(None):,} of them not unique")


def _write_files(release, target):
    from releases.files import COMMANDS, write_inputs

    statuses = {}
    with TemporaryDirectory() as scratch:
        write_inputs(release, Path(scratch), COMMANDS)
        for command in COMMANDS:
            line = [sys.executable, "-m", "gridnash", *command.split()]
            done = subprocess.run(line, cwd=scratch, capture_output=True, text=True)
            if done.returncode not in (0, 4):  # 4 is a partial result.
                sys.exit(f"gridnash {command}: {done.stderr}")
            statuses[command] = done.returncode
        left_out = shutil.ignore_patterns("inputs", "players.py", "__pycache__", "*.progress")
        shutil.copytree(scratch, target, ignore=left_out)
    return statuses


def amend():
    from releases import RELEASES, figures
    from releases.corrections import CORRECTIONS

    for release in RELEASES:
        path, amended = HOME / release / "amended.json", {}
        earlier = json.loads(path.read_text("utf-8"))
        for run, recorded in figures.load(HOME / release / "figures.json.gz").items():
            if listed := [c for c in CORRECTIONS.get(release, ()) if c.concerns(run)]:
                amended |= _amended(release, run, recorded, listed, earlier)
        _write_lines(path, amended)
        print(f"{release}: {len(amended)} columns are amended")


def _amended(release, run, recorded, listed, earlier):
    """The corrected columns of one run. An earlier amendment that still holds is left as it is."""
    from releases.figures import differences
    from releases.runs import answer, unique_answer

    today, amended = answer(release, run), {}
    # Screening is slow, and an equilibrium that was wholly unique still is.
    unique = None if any(None in cells for cells in recorded.values()) else today
    for key in differences(recorded, today):
        if not any(correction.covers(run, key) for correction in listed):
            continue
        cells = earlier.get(name := f"{run} {key}")
        if cells is None or differences({key: cells}, today):
            unique = unique or unique_answer(release, run, pivoting=False)
            cells = unique.get(key)
        amended[name] = cells
    return amended


def _write_lines(path, entries):
    """JSON with a line for each entry, so that a change reads well in a diff."""
    lines = (f"\n{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{" + ",".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
