"""A result as the independent checks read it."""

from gridnash.model.solved import Solved


class Evidence(Solved):
    pass
