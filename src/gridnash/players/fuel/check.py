from gridnash.components import Evidence


def check_fuel_supplier(evidence: Evidence) -> None:
    raise NotImplementedError
