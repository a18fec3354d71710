"""How results show in a notebook."""

from importlib import import_module


class Displayed:
    def _repr_html_(self) -> str:
        # Reports stand above the results that they show, so they are imported only when needed.
        return str(import_module("gridnash.report.notebook").as_html(self))
