from gridnash.components import Evidence


def check_storage(evidence: Evidence) -> None:
    raise NotImplementedError
