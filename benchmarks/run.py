"""Run gridnash and its peers in turn, check that they agree, and print the ratios.

python benchmarks/run.py [--only WORD] [--peers piqp,clarabel,pyomo] [--repeats 5] [--no-stages]
"""

import argparse
import json
import runpy
import subprocess
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory
from time import perf_counter

import cases
import numpy as np
import peers

import gridnash
from gridnash.solvers.path import is_installed

LARGE = ("2869_pegase", "9241_pegase", "13659_pegase", "30000_goc", "78484_epigrids")
WORK = [  # The group, the market, and the arguments of `cases.build`.
    *(("poolco", "poolco", {"grid": grid}) for grid in LARGE),
    *(("bilateral", "bilateral", {"grid": grid}) for grid in LARGE[:2]),
    *(("congested", "poolco", {"grid": grid}) for grid in ("4917_goc", "8387_pegase")),
    *(
        ("small", "poolco", {"grid": grid})
        for grid in ("118_ieee", "500_goc", "1354_pegase", "2000_goc")
    ),
    *(("eastern", market, {"grid": "eastern"}) for market in ("poolco", "bilateral")),
    ("hours", "poolco", {"grid": "118_ieee", "hours": 8760}),
    ("hours", "poolco", {"grid": "300_ieee", "hours": 8760, "seed": 1}),
    ("hours", "poolco", {"grid": "2869_pegase", "hours": 168}),
    *(("other", "poolco", {"grid": grid}) for grid in ("6470_rte", "20758_epigrids")),
    *(("other", "poolco", {"grid": "9241_pegase", "firms": firms}) for firms in (5, 200)),
    *(("other", "bilateral", {"grid": grid}) for grid in ("4917_goc", "6470_rte")),
]
# The peers solve a sample of a long run's periods, and their time is scaled up.
SAMPLES = {"piqp": 500, "clarabel": 24, "pyomo": 24}
STAGES = ("read", "assemble", "solve", "check", "tables")
# The peers stop at their default tolerances, which leave about this much of the mean load.
AGREEMENT = 1e-2


def timed(function, *arguments):
    started = perf_counter()
    return function(*arguments), perf_counter() - started


def copies(case, count):
    """Each has just been read, so that no solve finds what an earlier one worked out."""
    with TemporaryDirectory() as folder:
        gridnash.write_case(case, folder)
        for _ in range(count):
            yield gridnash.read_case(folder)


def warm_up():
    """Import everything, and load the kernels of each algebra."""
    for arguments in ({"grid": "2000_goc"}, {"grid": "118_ieee", "hours": 24, "plants": 54}):
        for solver in ("auto", "interior"):
            gridnash.solve(cases.build(**arguments), "bilateral", solver)


def check_agreement(case, peer, ours, theirs):
    """`theirs` starts with the consumption."""
    if (gap := abs(theirs[..., : ours.shape[-1]] - ours).max() / ours.mean()) > AGREEMENT:
        sys.exit(f"{case.name}: {peer} differs by {gap:.2g} of the mean load")


def peer_seconds(peer, case, market, consumption):
    """NaN if the peer fails. The run stops if it finds another answer."""
    count = len(consumption)
    periods = np.arange(0, count, max(1, count // SAMPLES[peer]))
    total = 0.0
    for ours, qp in zip(consumption[periods], peers.programmes(case, market, periods), strict=True):
        theirs, seconds = getattr(peers, peer)(qp)
        if theirs is None:
            return np.nan
        check_agreement(case, peer, ours, theirs)
        total += seconds
    return total * count / len(periods)


def measure(case, market, chosen, repeats):
    """Median seconds. Ours is all of `solve`. A peer that takes seconds runs only once."""
    times = {name: [] for name in ("gridnash", *chosen)}
    case.response = "all-curves"
    for copy in copies(case, repeats):
        result, seconds = timed(gridnash.solve, copy, market)
        times["gridnash"].append(seconds)
        for peer in (peer for peer in chosen if sum(times[peer]) < 3):
            times[peer].append(peer_seconds(peer, case, market, result.consumption.to_numpy()))
    return {name: median(seconds) for name, seconds in times.items()}


def stages(case, market):
    with TemporaryDirectory() as folder:
        gridnash.write_case(case, folder)
        command = [sys.executable, Path(__file__).with_name("stages.py"), folder, market]
        return json.loads(subprocess.check_output(command))


def row(*cells):
    print(
        "|", " | ".join(f"{c:,.3g}" if isinstance(c, float) else c for c in cells), "|", flush=True
    )


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def described(arguments):
    extra = (f"{key} {value}" for key, value in arguments.items() if key != "grid")
    return ", ".join([arguments["grid"], *extra])


def markets(only, chosen, repeats, staged):
    work = [entry for entry in WORK if only in str(entry)]
    if not work:
        return
    header("Case", "Market", "Ours, s", f"{chosen[0]}, s", *(f"× {p}" for p in chosen))
    ratios, profiles = defaultdict(list), []
    for group, market, arguments in work:
        case, name = cases.build(**arguments), described(arguments)
        times = measure(case, market, chosen, repeats)
        speed = [times[peer] / times["gridnash"] for peer in chosen]
        row(name, market, times["gridnash"], times[chosen[0]], *speed)
        ratios[group].append(speed[0])
        if staged and group in ("poolco", "bilateral", "hours"):
            profiles.append((name, market, stages(case, market)))
    print(
        "\nGeometric means:", ", ".join(f"{k} {geometric_mean(v):.3g}" for k, v in ratios.items())
    )
    if profiles:
        header("Case", "Market", *STAGES, "peak MB")
    for name, market, profile in profiles:
        row(
            name,
            market,
            *(f"{profile[stage]:.3f}" for stage in STAGES),
            f"{profile['peak MB']:,.0f}",
        )


def lemke(repeats):
    from quantecon.optimize import lcp_lemke

    header("Lemke, variables", "Ours, s", "QuantEcon, s", "× QuantEcon")
    lcp_lemke(np.eye(2), -np.ones(2))  # Both are compiled first.
    gridnash.solve_lcp(np.eye(300), -np.ones(300), solver="lemke")
    for size in (200, 500, 1000):
        times = []
        for seed in range(3 * repeats):
            random = np.random.default_rng(seed)
            root, q = random.normal(size=(size, size)), random.normal(size=size)
            M = root @ root.T / size + 0.1 * np.eye(size)
            ours, our_seconds = timed(gridnash.solve_lcp, M, q, 0, np.inf, "lemke")
            theirs, their_seconds = timed(lcp_lemke, M, q)
            if abs(ours.z - theirs.z).max() > 1e-6:
                sys.exit(f"QuantEcon differs on {size} variables")
            times.append((our_seconds, their_seconds))
        ours, theirs = np.median(times, axis=0)
        row(str(size), ours, theirs, theirs / ours)


def newcomers(repeats):
    """The tutorial's players make the game non-symmetric, so PIQP gets the game without them."""
    players = runpy.run_path(Path(__file__).parents[1] / "examples" / "players.py")["players"]
    header("2869_pegase", "With the players, s", "Without, s", "By `interior`, s", "× piqp without")
    case = cases.build("2869_pegase")
    for market in ("poolco", "bilateral"):
        solve = partial(gridnash.solve, market=market, players=players(case))
        plain = measure(case, market, ["piqp"], repeats)
        ours = median(timed(solve, copy)[1] for copy in copies(case, repeats))
        row(
            market,
            ours,
            plain["gridnash"],
            timed(partial(solve, solver="interior"), case)[1],
            plain["piqp"] / ours,
        )


def path(repeats):
    """At the sizes that PATH allows without a licence. Both times are all of `solve`."""
    if not is_installed():
        print("\nPATH was not found, so it is left out.")
        return
    header("Case", "Market", "`auto`, s", "`path`, s", "× PATH")
    for grid, market in (
        ("14_ieee", "bilateral"),
        ("39_epri", "poolco"),
        ("30_ieee", "competitive"),
    ):
        solve = partial(gridnash.solve, cases.build(grid, firms=3), market)
        runs = [[timed(solve, solver) for solver in ("auto", "path")] for _ in range(repeats)]
        if not np.allclose(*(result.consumption for result, _ in runs[0])):
            sys.exit(f"PATH differs on {grid}")
        ours, theirs = np.median([[seconds for _, seconds in run] for run in runs], axis=0)
        row(grid, market, ours, theirs, theirs / ours)


def start_up(repeats):
    header("Command", "s")
    for arguments in (["--help"], ["solve", "three-bus"]):
        command = [sys.executable, "-m", "gridnash", *arguments]
        seconds = [timed(subprocess.check_output, command)[1] for _ in range(repeats)]
        row(f"`gridnash {' '.join(arguments)}`", median(seconds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only", default="", help="a group, a grid, lemke, players, path or start-up"
    )
    parser.add_argument("--peers", default="piqp,clarabel,pyomo")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--stages", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    warm_up()
    markets(options.only, options.peers.split(","), options.repeats, options.stages)
    others = {
        "lemke": lemke,
        "players": newcomers,
        "path": path,
        "start-up": start_up,
    }
    for name in (name for name in others if options.only in name):
        others[name](options.repeats)
