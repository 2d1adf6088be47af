"""Warnings: gathered while a command or a public function runs, and given when it ends."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from cpcuts.errors import InputError, Message


@dataclass
class PendingWarnings:
    messages: list[str] = field(default_factory=list)
    strict: bool = False

    def refuse_if_strict(self) -> None:
        if self.strict and self.messages:
            messages, self.messages = self.messages, []
            reason = Message("With {--strict}, a warning is an error.")
            raise InputError(Message("\n").join([*messages, reason]))


_gathered: ContextVar[PendingWarnings] = ContextVar("warnings")


@contextmanager
def collecting_warnings() -> Iterator[PendingWarnings]:
    token = _gathered.set(PendingWarnings())
    try:
        yield _gathered.get()
    finally:
        _gathered.reset(token)


def warn(messages: Iterable[str]) -> None:
    """Keep these for the end of the run, each once."""
    gathered = _gathered.get(PendingWarnings())
    gathered.messages = list(dict.fromkeys([*gathered.messages, *messages]))


def warn_before_work(messages: Iterable[str], strict: bool = False) -> None:
    """`warn` of the input. Under `strict` the run ends here, or at its end for a later warning."""
    warn(messages)
    gathered = _gathered.get(PendingWarnings())
    gathered.strict |= strict
    gathered.refuse_if_strict()


def warned_so_far() -> list[str]:
    return list(_gathered.get(PendingWarnings()).messages)
