"""Formatting numbers and users' text for people to read."""

import math
import re
from collections.abc import Sequence

ABSENT = "-"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that they cannot drive a terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", str(text))


def heading(name: object) -> str:
    """`Ore loss` for `ore_loss`."""
    text = str(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def shared_start(names: Sequence[str]) -> str:
    """The whole words that several names all begin with: `1240_B7_` of `1240_B7_mill01`."""
    starts = [names[0][: end.end()] for end in re.finditer("[-_ /]", names[0])] if names[1:] else []
    shared = (start for start in starts if all(name[:-1].startswith(start) for name in names))
    return max(shared, key=len, default="")


def format_number(amount: float | None, decimals: int = 2) -> str:
    if amount is None or math.isnan(amount):
        return ABSENT
    return f"{amount:z,.{decimals}f}"


def significant(amount: float | None) -> str:
    """Three digits or so, for grades, which may be per cent or parts per million."""
    if not amount or not math.isfinite(amount):
        return format_number(amount, 0)
    return format_number(amount, min(max(2 - math.floor(math.log10(abs(amount))), 0), 8))


def percent(share: float | None, decimals: int = 1) -> str:
    return ABSENT if share is None or math.isnan(share) else f"{share:z.{decimals}%}"


def counted(count: int, noun: str) -> str:
    """`1 cut`, `2 cuts`, `3 benches`."""
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def describe_benches(benches: Sequence[int]) -> str:
    """`bench 15`, or `24 benches`."""
    return f"bench {benches[0]}" if len(benches) == 1 else counted(len(benches), "bench")
