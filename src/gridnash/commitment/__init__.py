"""Schedules with integers: the day-ahead auction, and a factory against given prices."""

from gridnash.commitment.auction import commit
from gridnash.commitment.expansion import FactoryExpansion, expand_factory
from gridnash.commitment.factory import FactorySchedule, schedule_factory
from gridnash.commitment.result import Commitment

__all__ = [
    "Commitment",
    "FactoryExpansion",
    "FactorySchedule",
    "commit",
    "expand_factory",
    "schedule_factory",
]
