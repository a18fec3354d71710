"""Run each main command once, in the current folder. Any other status than 0 is a failure."""

import shlex
from contextlib import redirect_stdout
from io import StringIO

import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements

import gridnash.pyomo
from gridnash.cli import main
from gridnash.studies import points

COMMANDS = """
--help
sweep --help
cases
init starter.xlsx
check starter.xlsx
convert starter.xlsx starter
convert summer-day summer.xlsx
solve starter --out pool --format plexos
verify pool
solve summer.xlsx --out summer
verify summer
solve summer.xlsx --out packed --format parquet
verify packed
report summer --out summer.html
verify three-bus --market bilateral
verify four-node
verify three-bus --outage 1-3
verify exam-three-bus --firms 2 --elasticity -0.8 --market extended-cournot
solve three-bus --solver lemke
solve three-bus --solver interior
solve three-bus --solver reduced
compare pool pool/plexos --quantity price --tolerance 1e-6 --out errors
report errors --out errors.html
sweep three-bus --vary lines.limit[1-2]=0..100:25 --out sweep
report sweep --out sweep.html
merger flexible-city North Metro --divest peaker=Newco --out merger
report merger --out merger.html
designs three-bus
solve eight-zones --out observed --format xlsx
screens eight-zones --merge Civic --merge Delta --generation observed --out screens --format xlsx
report screens --out screens.html
calibrate eight-zones observed --out fitted.xlsx --report fit.html
sensitivity three-bus lines.limit 1-2
conditions three-bus
commit su-10-units --gap 0.01 --gains --time-limit 600 --out auction
solve su-10-units --commitment auction --firms 3 --elasticity -0.5 --reference-price 12
game stackelberg three-bus --leader F1 --out game
game table exam-duopoly --quantities A=20,25,30 --quantities B=25..35:5
game diagonalise hobbs-duopoly
game qp hobbs-duopoly
"""


def run(command: str) -> None:
    print(f"gridnash {command}", flush=True)
    try:
        with redirect_stdout(printed := StringIO()):
            main(shlex.split(command))
    except SystemExit as stop:
        if stop.code:
            raise SystemExit(f"{printed.getvalue()}It exited with {stop.code}.") from None


def solve_in_pyomo() -> None:
    model = pe.ConcreteModel()
    model.q, model.p = pe.Var(), pe.Var()
    model.supply = Complementarity(expr=complements(model.q >= 0, 1 + model.q**2 >= model.p))
    model.demand = pe.Constraint(expr=model.q == 7 - model.p)
    pe.assert_optimal_termination(pe.SolverFactory("gridnash").solve(model))
    assert abs(model.p.value - 5) < 1e-6
    export = gridnash.pyomo.to_pyomo(gridnash.read_case("three-bus"))
    pe.assert_optimal_termination(pe.SolverFactory("gridnash").solve(export))


if __name__ == "__main__":
    points._WORTH_WORKERS = 0  # So that even a small sweep uses worker processes.
    for line in COMMANDS.strip().splitlines():
        run(line)
    solve_in_pyomo()
