"""Seeded markets that mix features at random, and a judge that shares no code with gridnash."""

from campaign.generator import draw
from campaign.judge import judge
from campaign.trial import OUTCOMES, trial

__all__ = ["OUTCOMES", "draw", "judge", "trial"]
