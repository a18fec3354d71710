"""What each firm could really gain, with its rivals' outputs held and the market cleared again.

`pool` restates a result as a market without mark-ups. `paths` follows each firm's bids through the
market's offers. Where those are not the whole truth, `reclearing` confirms a gain in the market
itself. `proof` bounds the gain in a small market. None of them knows a mark-up formula.
"""

from gridnash.deviation.report import believed_gains, deviations

__all__ = ["believed_gains", "deviations"]
