"""The search for the weights of those who are averse to risk. `model/risk.py` defines them.

At given weights θ the market is an ordinary one, and gives each agent a payoff Z(θ) by scenario.
An equilibrium is a θ that is the worst for Z(θ): a variational inequality over the risk sets.

| File | Job |
|---|---|
| `trials` | Clears the market at given weights, and certifies the conditions on the weights |
| `search` | Takes steps, and searches along one that overshoots a tie |
| `newton` | Finds the step, from derivatives by finite differences |
| `probes` | Takes those differences, in a large market from one factorisation |
| `cutting_planes` | For traded risk where Z(θ) jumps, as it does in a linear programme |
"""

from gridnash.engine.risk.search import RiskSearch
from gridnash.engine.risk.trials import Trials

__all__ = ["RiskSearch", "Trials"]
