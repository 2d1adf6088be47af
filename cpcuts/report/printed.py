"""A result that prints, and shows in a notebook, as its command does in the terminal."""

import io
from abc import ABC, abstractmethod
from html import escape

from rich.console import Console


class Printed(ABC):
    @abstractmethod
    def _print(self, console: Console) -> None: ...

    def __str__(self) -> str:
        text = io.StringIO()
        self._print(Console(file=text, width=200, markup=False, emoji=False, force_jupyter=False))
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def _repr_html_(self) -> str:
        return f'<pre style="line-height: 1.3; white-space: pre">{escape(str(self))}</pre>'
