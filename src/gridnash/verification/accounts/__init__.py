"""A result's money and indices, restated from the case's columns and the result's tables.

Each component has a module, whose `figures` pair what the result states with what it should state.
The repetition of `gridnash.results` is the point: nothing here may call the code that it checks.
"""

from gridnash.verification.accounts.runner import account_errors

__all__ = ["account_errors"]
