"""Time a merger screen on the Eastern sizes, beside one hand-written QP on PIQP for each pair."""

from time import perf_counter

import peers
from cases import build

import gridnash

SAMPLE = 10

if __name__ == "__main__":
    case = build("eastern")
    print("| Firms | Pairs | Ours, s | PIQP, s | × PIQP |\n|---|---|---|---|---|")
    for largest in (10, 68):
        started = perf_counter()
        study = gridnash.screen_mergers(case, largest)
        ours, pairs, theirs = perf_counter() - started, study.totals.index[1:], 0.0
        assert not study.failures
        for pair in pairs[:: len(pairs) // SAMPLE][:SAMPLE]:
            first, second = pair.split(" + ")
            owners = case.generators["firm"].replace(second, first)
            merged = case.replace(
                generators=case.generators.assign(firm=owners), firms=case.firms.drop(second)
            )
            (qp,) = peers.programmes(merged, "poolco", [0])
            x, seconds = peers.piqp(qp)
            bought = study.totals.loc[pair, "consumption"]
            assert abs(x[: len(case.demands)].sum() - bought) < 1e-6 * bought
            theirs += seconds
        theirs *= len(pairs) / SAMPLE
        print(f"| {largest} | {len(pairs):,} | {ours:.1f} | {theirs:.1f} | {theirs / ours:.2g} |")
