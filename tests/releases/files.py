"""The files that a release writes for the recording, and what its readers make of them."""

import shutil

import gridnash
from releases import HOME
from releases.cases import auction_case, built, random_cases, short_case
from releases.figures import figures

# In order, as later commands read what earlier ones wrote. Each writes the name that ends it.
# `inputs/NAME` is a case that `write_inputs` provides.
COMMANDS = (
    "init starter",
    "init starter.xlsx",
    "convert inputs/poolco-8 case",
    "convert inputs/competitive-5 case.xlsx",
    "solve case --players players.py --out result-players-cap",
    "solve inputs/competitive-5 --out result-losses-factory",
    "solve inputs/poolco-1 --out result-outages-investment",
    "solve inputs/bilateral-6 --players players.py --out result-bilateral-players",
    "solve inputs/bilateral-arbitrage-3 --out result-cartel-storage",
    "solve inputs/extended-cournot-0 --out result-extended-storage",
    "solve inputs/short --out result-partial",
    "solve three-bus --format plexos --out result-plexos",
    "sweep three-bus --vary lines.limit[1-2]=10,100 --vary market=poolco,bilateral --out sweep",
    "sweep inputs/short --periods low --vary generators.capacity=10,200 --out sweep-partial",
    "merger inputs/poolco-0 X Y --divest G1=New --out merger",
    "designs three-bus --out designs",
    "compare result-plexos result-plexos/plexos --out comparison",
    "commit inputs/auction --gains --gap 1e-9 --out auction",
    "game table exam-duopoly --quantities A=20,25,30 --quantities B=25,30,35 --out game-table",
    "game stackelberg exam-duopoly --leader A --search local --out game-stackelberg",
    "game epec hobbs-duopoly --starts 1 --search local --out game-epec",
    "game diagonalise hobbs-duopoly --out game-diagonalise",
    "game qp three-bus --out game-qp",
)


def write_inputs(release, folder, commands):
    """Put what these commands read into the folder in which they run."""
    shutil.copy(HOME / "players.py", folder)
    fixed = {"auction": auction_case, "short": short_case}
    for path in {word for line in commands for word in line.split() if word.startswith("inputs/")}:
        name = path.removeprefix("inputs/")
        case = fixed[name]() if name in fixed else built(random_cases(release)[name])[0]
        gridnash.write_case(case, folder / path)


def kind_of(path):
    for kind in ("summary", "study", "comparison", "commitment", "game"):
        if (path / f"{kind}.json").is_file():
            return "result" if kind == "summary" else kind
    return "case"


def has_reader(path):
    return kind_of(path) in ("case", "result", "study")


def opened(path):
    """All that the reader of a case, a result or a study gives."""
    if kind_of(path) == "case":
        return _case(gridnash.read_case(path))
    if kind_of(path) == "study":
        return figures(gridnash.read_study(path))
    result = gridnash.read_result(path)
    return figures(result) | {f"case.{key}": cells for key, cells in _case(result.case).items()}


def _case(case):
    """A case's tables may gain columns, so their list is left out."""
    return {key: cells for key, cells in figures(case).items() if not key.endswith("/(columns)")}
