from gridnash.components import Evidence


def check_investor(evidence: Evidence) -> None:
    raise NotImplementedError
