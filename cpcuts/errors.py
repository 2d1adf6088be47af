"""The errors that a user can mend. Each message says what is wrong and what to change."""

from collections.abc import Iterable
from difflib import get_close_matches


class CpcutsError(Exception):
    """Base of every error that the command line shows as a message, without a traceback."""

    exit_status = 2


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


def require(condition: object, message: str) -> None:
    """Refuse bad input with `message` unless `condition` holds."""
    if not condition:
        raise InputError(message)
