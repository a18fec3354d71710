from gridnash.components import Evidence


def check_plants(evidence: Evidence) -> None:
    raise NotImplementedError
