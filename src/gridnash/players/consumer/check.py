from gridnash.components import Evidence


def check_consumer(evidence: Evidence) -> None:
    raise NotImplementedError
