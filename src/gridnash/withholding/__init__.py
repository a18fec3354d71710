"""The market as a firm that foresees it: what gives way when the firm sells less or more.

Each period is restated around a solution as offers on a grid. `smoothing` finds mark-ups that agree
with the response that they cause. `search` knows no mark-up formula: it clears the market again
along paths of a firm's bids, and so tests any point.
"""
