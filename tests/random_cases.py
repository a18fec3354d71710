"""Seeded random markets, with the awkward features of real ones."""

import numpy as np

import gridnash


def random_case(seed, scale=None):
    """Up to 10 buses, with quantities of about `100 × scale` MW."""
    rng = np.random.default_rng(seed)
    drawn = 10.0 ** rng.integers(-5, 4)
    mw = drawn if scale is None else scale
    size = int(rng.integers(2, 11))
    buses = [f"B{number}" for number in range(size)]
    cut = int(rng.integers(1, size)) if rng.random() < 0.35 else size
    islands = [part for part in (buses[:cut], buses[cut:]) if part]

    def maybe(value, chance):
        return value if rng.random() < chance else None

    pairs = [(str(rng.choice(part[:k])), part[k]) for part in islands for k in range(1, len(part))]
    for part in (part for part in islands if len(part) > 1):
        pairs += [tuple(rng.choice(part, 2, replace=False)) for _ in range(len(part) // 2 + 1)]
    lines = [
        {
            "name": f"L{number}",
            "from_bus": start,
            "to_bus": end,
            "reactance": rng.choice([0.1, rng.uniform(0.01, 0.5), 0.0], p=[0.45, 0.45, 0.1]),
            "limit": maybe(mw * rng.choice([20, 50, rng.uniform(5, 100)]), 0.6),
            "limit_back": maybe(mw * rng.uniform(0, 50), 0.15),
        }
        for number, (start, end) in enumerate(pairs)
    ]
    linked = len(islands) > 1 and rng.random() < 0.5
    links = [{"name": "DC", "from_bus": buses[0], "to_bus": buses[-1], "limit": 30 * mw}] * linked

    generators, steps, demands = [], [], []
    for part in islands:
        for _ in range(rng.integers(2, 6)):
            name, cost = f"G{len(generators)}", float(rng.choice([-5, 10, 10, 20, 20, 35, 90]))
            generators.append(
                {
                    "name": name,
                    "bus": rng.choice(part),
                    "firm": maybe(f"F{rng.integers(4)}", 0.85),
                    "marginal_cost": cost,
                    "cost_slope": maybe(rng.uniform(0.01, 0.3) / mw, 0.4),
                    "capacity": maybe(mw * rng.choice([50, 100, rng.uniform(20, 300)]), 0.8),
                    "min_output": maybe(mw * rng.uniform(-10, 15), 0.2),
                    "fixed_cost": maybe(100 * mw, 0.2),
                }
            )
            steps += [
                {"generator": name, "from_output": 25 * k * mw, "marginal_cost": cost + 5 * k}
                for k in range(1, 1 + rng.choice([0, 0, 0, 2]))
            ]
        for count in range(rng.integers(1, 2 + len(part))):
            curve = {
                "intercept": rng.choice([8, 60, 100, rng.uniform(30, 150)]),
                "slope": rng.uniform(0.1, 2) / mw,
            }
            fixed = {"quantity": mw * rng.uniform(-8, 20)}
            kind = fixed if count and rng.random() < 0.3 else curve
            demands.append({"name": f"D{len(demands)}", "bus": rng.choice(part), **kind})

    gates = ["FG"] * (rng.random() < 0.3)
    weights = dict(zip(buses, rng.uniform(-1, 1, size).round(2), strict=True))
    return gridnash.Case(
        buses=buses,
        lines=lines,
        links=links,
        flowgates=[{"name": name, "limit": 30 * mw} for name in gates if lines],
        ptdf=[{"flowgate": name, **weights} for name in gates if lines],
        firms={"name": ["F0", "F1", "F2", "F3"], "conduct": [1, 1, rng.uniform(), 0]},
        generators=generators,
        steps=steps,
        demands=demands,
    ), mw


def with_fixed_loads(seed):
    """A random market whose curves are loads with an elasticity, for extended Cournot."""
    (case, mw), rng = random_case(seed), np.random.default_rng(seed)
    load = case.demands["quantity"].fillna(0 * case.demands["slope"] + mw * rng.uniform(20, 40))
    elasticity = np.where(load > 0, -rng.uniform(0.3, 1.5), np.nan)
    demands = case.demands[["bus"]].assign(quantity=load, elasticity=elasticity)
    return case.replace(demands=demands, market="extended-cournot")
