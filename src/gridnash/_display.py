"""How results show in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    """Reports stand above the results that they show, so the package hands the renderer down."""

    _renderers: ClassVar[list[Callable[[object], str]]] = []

    @staticmethod
    def _render_with(renderer: Callable[[object], str]) -> None:
        Displayed._renderers[:] = [renderer]

    def _repr_html_(self) -> str:
        return self._renderers[0](self)
