from gridnash.components import Evidence


def check_emission_tax(evidence: Evidence) -> None:
    raise NotImplementedError


def check_regulator(evidence: Evidence) -> None:
    raise NotImplementedError
