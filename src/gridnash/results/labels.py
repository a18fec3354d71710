"""What a reader sees a result's sellers and prices called."""

from gridnash.schema import CaseData


def cartels_of(case: CaseData) -> dict[str, str]:
    """The name of the cartel under which each member sells. Other firms are left out."""
    firms = case.table("firms")
    return {firm: own for firm, own in zip(firms.names, firms["cartel"], strict=True) if own}


def unit_of_prices(currency: str) -> str:
    return f"{currency}/MWh" if currency else "per MWh"
