"""Run every check on a result."""

from dataclasses import dataclass

import pandas as pd

from gridnash._arrays import largest, ratio
from gridnash.errors import check_tolerance
from gridnash.results import Equilibrium, Setting, solved_part
from gridnash.verification.accounts import account_errors
from gridnash.verification.balances import Balances
from gridnash.verification.best_response import deviations


@dataclass(frozen=True, eq=False)
class Verification:
    """`firms` has each firm's profit, best_profit and gain; `checks` each check's error and ok."""

    firms: pd.DataFrame
    checks: pd.DataFrame

    @property
    def ok(self) -> bool:
        return bool(self.checks["ok"].all())

    def __bool__(self) -> bool:
        return self.ok


def verify(result: Equilibrium, *, tolerance: float = 1e-6) -> Verification:
    """Solve each firm's own problem again as an optimisation, and check physics and money.

    Errors are relative: a firm's gain to its turnover, the rest to the market's volume and prices.
    """
    check_tolerance(tolerance)
    result = solved_part(result)
    setting = Setting.of_result(result)
    firms = deviations(setting, result)
    gains = ratio(firms["gain"].clip(lower=0).to_numpy(), firms.pop("turnover").to_numpy(), 0.0)
    errors = {"no firm gains by deviating": largest(gains), **Balances(setting, result).errors()}
    errors |= account_errors(setting, result, firms["profit"])
    checks = pd.DataFrame({"error": errors}).rename_axis("check")
    return Verification(firms, checks.assign(ok=checks["error"] <= tolerance))
