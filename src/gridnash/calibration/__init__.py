"""Fit conduct, contract cover or elasticity to what was observed."""

from gridnash.calibration.fit import calibrate
from gridnash.calibration.record import Calibration

__all__ = ["Calibration", "calibrate"]
