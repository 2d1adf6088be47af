"""The errors that a user can mend. Each message says what is wrong and what to change."""

from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from string import Formatter
from typing import Any, NamedTuple, Self


class Flag(NamedTuple):
    """An option that a message names, perhaps with a value as the command line would have it."""

    name: str
    value: str = ""

    def __str__(self) -> str:
        return f"--{self.name.replace('_', '-')} {self.value}".rstrip()


class Message(str):
    """Text that knows the options it names, so that each front end can spell them its own way.

        Message("{--min-size:{size}} is too large. Lower it, or add {--mode:csp}.", size=9)

    As a string, it reads as on the command line. `+`, `join` and a field of another message keep
    its options, whereas an f-string loses them. A user's text goes in a field, not the template.
    """

    parts: tuple[str | Flag, ...]

    def __new__(cls, template: str = "", /, **fields: Any) -> Self:
        return cls.of(*_filled(template, fields))

    @classmethod
    def of(cls, *pieces: str | Flag) -> Self:
        """These pieces in a row. None of them is read as a template."""
        message = super().__new__(cls, "".join(map(str, pieces)))
        nested = (piece.parts if isinstance(piece, Message) else [piece] for piece in pieces)
        message.parts = tuple(part for parts in nested for part in parts if part)
        return message

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts if isinstance(part, Flag))

    def spelt(self, spell: Callable[[Flag], str | Flag]) -> "Message":
        """With each option as `spell` writes it."""
        return self.of(*(spell(part) if isinstance(part, Flag) else part for part in self.parts))

    def join(self, pieces: Iterable[str | Flag]) -> "Message":
        return self.of(*[part for piece in pieces for part in (self, piece)][1:])

    def __add__(self, other: str) -> "Message":
        return self.of(self, other)

    def __radd__(self, other: str) -> "Message":
        return self.of(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, self.parts


def _filled(template: str, fields: dict[str, Any]) -> Iterator[str | Flag]:
    formatter = Formatter()
    for text, name, spec, conversion in formatter.parse(template):
        yield text
        if name and name.startswith("--"):
            yield Flag(name[2:].replace("-", "_"), (spec or "").format(**fields))
        elif name is not None:
            value = formatter.convert_field(fields[name], conversion)
            yield value if isinstance(value, Message | Flag) else format(value, spec or "")


class CpcutsError(Exception):
    """Base of every error that the command line shows as a message, without a traceback.

    Attributes:
        options: The names of the options that the message names.
        keys: Other keys or values at fault, by which a project file finds the line to point at.
    """

    exit_status = 2

    def __init__(self, message: str = "", *keys: object) -> None:
        super().__init__(str(message))
        self.message = Message.of(message if isinstance(message, str) else str(message))
        self.options, self.keys = self.message.options, tuple(map(str, keys))


class InputError(CpcutsError, ValueError):
    """A file, a column or an option is wrong."""


class InfeasibleError(CpcutsError):
    """The request is proven impossible."""

    exit_status = 3


class NoSolutionError(CpcutsError):
    """Nothing was found in the time given, though a solution may exist."""

    exit_status = 4


class WorkerLostError(CpcutsError):
    """The system killed a worker process."""

    exit_status = 1


class CpcutsWarning(UserWarning):
    """The result is probably not what was meant. The message gives the remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    nearest = get_close_matches(word, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def require(condition: object, message: str, *keys: object) -> None:
    """Refuse bad input with `message` unless `condition` holds. `keys` are as in the error."""
    if not condition:
        raise InputError(message, *keys)
