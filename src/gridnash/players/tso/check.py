from gridnash.components import Evidence


def check_tso(evidence: Evidence) -> None:
    raise NotImplementedError
