from gridnash.components import Evidence


def check_factory(evidence: Evidence) -> None:
    raise NotImplementedError
