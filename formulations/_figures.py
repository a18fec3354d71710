"""Print known figures beside ours."""

import sys

import numpy as np


class Figures:
    """Use as `with Figures(title) as figures:`. The script fails if any figure differs."""

    def __init__(self, title, kind="published"):
        self.title, self.kind, self.agree = title, kind, True

    def __enter__(self):
        print(f"\n{self.title}\n{'':34}{self.kind:>14}{'gridnash':>14}")
        return self

    def __exit__(self, error, *_):
        if error is None and not self.agree:
            sys.exit("Some figures differ.")

    def within(self, name, known, ours, tolerance):
        """For figures that were worked by hand: the pair that differs most, against a tolerance."""
        known, ours = np.ravel(known), np.ravel(ours)
        worst = np.argmax(abs(ours - known) / np.ravel(tolerance))
        agrees = bool((abs(ours - known) <= np.ravel(tolerance)).all())
        self.agree &= agrees
        row = f"  {name:32}{known[worst]:>14.6g}{ours[worst]:>z14.6g}"
        print(row if agrees else f"{row}  differs")

    def compare(self, name, known, ours):
        """`known` is the figures as printed. Ours must round to them."""
        printed = known.split()
        labels = getattr(ours, "index", [""] * len(printed))
        for label, text, value in zip(labels, printed, np.atleast_1d(ours), strict=True):
            decimals = len(text.partition(".")[2])
            agrees = abs(value - float(text)) <= 0.5 * 10.0**-decimals + 1e-9
            self.agree &= bool(agrees)
            row = f"  {f'{name} {label}':32}{text:>14} {value:>z13.{decimals + 2}f}"
            print(row if agrees else f"{row}  differs")
