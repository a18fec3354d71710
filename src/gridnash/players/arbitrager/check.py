from gridnash.components import Evidence


def check_arbitrager(evidence: Evidence) -> None:
    raise NotImplementedError
