"""What their take is worth to bidders."""

from gridnash._arrays import Floats
from gridnash.verification.accounts.steps import stepped_area
from gridnash.verification.view import View


def benefit(view: View) -> Floats:
    """∫ (value or its step − slope x) dx from 0 to the take, over all the hours."""
    take, slope = view.take("bidders"), view.case.numbers("bidders", "slope")
    return view.total(stepped_area(view.case, "bid_steps", take) - slope * take**2 / 2)
