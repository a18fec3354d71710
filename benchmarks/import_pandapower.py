"""Competitive prices of imported pandapower networks, against those of `rundcopp`.

    python benchmarks/import_pandapower.py [NAME ...]
    python benchmarks/import_pandapower.py --record    # writes tests/imported/pandapower*

needs pandapower beside gridnash, and fails if they differ. Each network is read as an object and as
a JSON file. Most examples have no congestion, so their flows are compared too, at one dispatch.
"""

import json
import logging
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks

import gridnash

RECORD = Path(__file__).parents[1] / "tests" / "imported"
EXAMPLES = """
    case4gs case5 case6ww case9 case14 case24_ieee_rts case30 case_ieee30 case33bw case39 case57
    case89pegase case118 case145 case_illinois200 case300 case1354pegase case1888rte case2848rte
    case2869pegase case3120sp GBreducednetwork GBnetwork iceland example_simple
    example_multivoltage mv_oberrhein create_cigre_network_hv create_cigre_network_mv
    create_cigre_network_lv
"""
TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL"), 1e-9)


def made_up(seed, piecewise):
    """A meshed network with every kind of element. pandapower cannot mix the two kinds of cost."""
    draw = np.random.default_rng(seed).uniform

    def some(low, high):
        return round(draw(low, high), 3)

    net = pp.create_empty_network("made-up", sn_mva=10)
    for index, kv in enumerate([220, 220, 220, 110, 110, 110, 110, 20, 20, 110]):
        pp.create_bus(net, kv, index=10 + index, zone="high" if kv > 110 else "low")
    limited = {"max_loading_percent": 80}
    for start, end in ((10, 11), (11, 12), (10, 12), (13, 14), (15, 16), (13, 16), (16, 19)):
        figures = some(20, 60), 0.06, some(0.3, 0.4), 10, some(0.15, 0.25)
        pp.create_line_from_parameters(net, start, end, *figures, parallel=2, df=0.9, **limited)
    pp.create_switch(net, 16, 5, "l", closed=False)
    pp.create_switch(net, 19, 6, "l", closed=False)
    pp.create_switch(net, 14, 15, "b")
    pp.create_switch(net, 17, 18, "b", z_ohm=0.3)
    pp.create_switch(net, 13, 15, "b", closed=False)
    pp.create_impedance(net, 13, 16, 0.01, some(0.05, 0.1), 60)
    taps = {"tap_neutral": 0, "tap_pos": 2, "tap_min": -9, "tap_max": 9, **limited}
    plate = 120, 225, 112, 0.3, some(10, 14), 60, 0.5
    ratio = {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, "tap_step_degree": 20}
    ideal = {"tap_changer_type": "Ideal", "tap_step_degree": 0.5}
    pp.create_transformer_from_parameters(net, 10, 13, *plate, tap_side="lv", **ratio, **taps)
    pp.create_transformer_from_parameters(net, 11, 14, *plate, tap_side="hv", **ideal, **taps)
    plate = 220, 110, 21, 100, 80, 40, 11, 9, 12, 0.3, 0.31, 0.32, 35, 0.8
    taps |= {"tap_side": ("mv", "hv", "lv")[seed % 3], "tap_at_star_point": seed % 2 == 0}
    pp.create_transformer3w_from_parameters(net, 12, 16, 17, *plate, **ratio, **taps)
    pp.create_transformer(net, 15, 18, "40 MVA 110/20 kV", **limited)
    net.trafo.loc[2, "shift_degree"] = 1.0
    pp.create_dcline(net, 10, 16, 5, 0, 0, 1, 1, max_p_mw=12)
    for bus in (11, 13, 14, 16, 18, 19):
        pp.create_load(net, bus, some(35, 60), scaling=0.9, controllable=False)
    pp.create_load(net, 12, 500, in_service=False, controllable=False)
    pp.create_sgen(net, 17, 8, scaling=0.5, controllable=False)
    pp.create_storage(net, 13, -3, 10, controllable=False)
    pp.create_shunt(net, 14, 1, p_mw=0.7, vn_kv=100, step=2, max_step=2)
    pp.create_ward(net, 12, 2, 0, 1, 0)
    pp.create_motor(net, 17, 2, 0.9, efficiency_percent=90, loading_percent=80)
    free = {"min_p_mw": 0, "controllable": True}
    pp.create_gen(net, 12, 7, min_p_mw=0, max_p_mw=90, controllable=False)
    plants = [
        ("ext_grid", pp.create_ext_grid(net, 10, min_p_mw=-50, max_p_mw=400), 10, 400),
        ("gen", pp.create_gen(net, 11, 0, max_p_mw=90, **free), 30, 90),
        ("gen", pp.create_gen(net, 16, 0, max_p_mw=150, **free), 50, 150),
        ("gen", pp.create_gen(net, 14, 0, max_p_mw=150, **free), 70, 150),
        ("sgen", pp.create_sgen(net, 18, 0, max_p_mw=60, **free), 40, 60),
    ]
    for kind, index, cost, most in plants:
        if piecewise:
            points = [[0, most / 4, cost + some(0, 5)], [most / 4, most, cost + some(6, 12)]]
            pp.create_pwl_cost(net, index, kind, points)
        else:
            pp.create_poly_cost(net, index, kind, cost, cp2_eur_per_mw2=some(0.02, 0.09))
    buyer = pp.create_load(net, 13, 0, max_p_mw=40, **free)
    pp.create_poly_cost(net, buyer, "load", -some(50, 70), cp2_eur_per_mw2=0 if piecewise else -0.4)
    return net


def flow_gap(net, case):
    """The largest difference in MW from pandapower's DC load flow, given the same injections."""
    pp.rundcpp(net, switch_rx_ratio=0.5)
    injections = dict.fromkeys(case.buses.index, 0.0)
    theirs = {}
    for name, line in case.lines.iterrows():
        kind, index, *side = name.split()
        if kind != "switch":
            column = f"p_{side[0] if side else 'hv' if kind == 'trafo' else 'from'}_mw"
            flow = net[f"res_{kind}"].at[int(index), column]
            theirs[name] = flow = -flow if side in (["mv"], ["lv"]) else flow
            injections[line.from_bus] += flow
            injections[line.to_bus] -= flow
    ours = case.network.flows(injections)
    return max(abs(ours[name] - flow) for name, flow in theirs.items())


def their_prices(net):
    for options in (TIGHT, {}):
        with suppress(pp.OPFNotConverged):
            pp.rundcopp(net, **options)
            return net.res_bus.lam_p[net.res_bus.va_degree.notna()].rename(index=str)
    return None


def compare(name, net):
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, path := f"{folder}/net.json")
        cases = gridnash.read_case(net), gridnash.read_case(path)
    line, agree = f"{name}: {len(net.bus):,} buses", True
    if not (net.switch.z_ohm > 0).any():  # What such a switch carries is not an injection.
        agree = (gap := flow_gap(net, cases[0])) < 1e-6
        line += f", flows within {gap:.0e} MW"
    theirs = their_prices(net)
    try:
        ours = [gridnash.solve(case).prices.iloc[0] for case in cases]
    except gridnash.NoSolutionError:
        print(f"{line}, infeasible{', as in pandapower' if theirs is None else ' HERE ONLY'}")
        # Unrated branches stand in several examples as transformers of 99.999 MVA.
        unrated = np.isclose(net.trafo.sn_mva, 99.999) & (
            net.trafo.get("max_loading_percent", 0) > 0
        )
        if unrated.any():
            net.trafo.loc[unrated, "max_loading_percent"] = 0.0
            agree &= compare(f"{name} without ratings of 99.999 MVA", net)
        return agree and theirs is None
    if theirs is None:
        print(f"{line}, solved here, but pandapower does not converge")
        return agree
    gap = max((prices[theirs.index] - theirs).abs().max() for prices in ours)
    print(f"{line}, prices from {theirs.min():.2f} to {theirs.max():.2f} within {gap:.0e}")
    for note in (note for note in cases[0].notes if note.startswith("Left out")):
        print(f"  {note}")
    return agree and gap < 1e-4


def record():
    for name in ("quadratic", "piecewise"):
        net = made_up(7, name == "piecewise")
        whole = json.loads(pp.to_json(net))
        unused = ["std_types", *(key for key in net if getattr(net[key], "empty", False))]
        whole["_object"] = {
            key: part for key, part in whole["_object"].items() if key not in unused
        }
        (RECORD / f"pandapower-{name}.json").write_text(json.dumps(whole) + "\n")
        their_prices(net).to_csv(RECORD / f"pandapower-{name}-prices.csv")


def main(names):
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    if names == ["--record"]:
        record()
        return True
    seeds = () if names else range(12)
    agree = [compare(f"made up, seed {seed}", made_up(seed, seed > 5)) for seed in seeds]
    agree += [compare(n, getattr(pandapower.networks, n)()) for n in names or EXAMPLES.split()]
    return all(agree)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
