from gridnash.components import Evidence


def check_bidder(evidence: Evidence) -> None:
    raise NotImplementedError
