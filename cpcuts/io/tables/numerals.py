"""Numbers as people write them: decimal commas, grouped thousands, words for "missing"."""

import re
from collections.abc import Iterable

MISSING_WORDS = tuple(
    spelling
    for word in ("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "?", "\u2013", "\u2014")
    for spelling in {word, word.upper(), word.title(), word.replace("nan", "NaN")}
)

# Assays too small to measure, in lower case. Datamine writes the first two.
TRACE_WORDS = ("tr", "dl", "trace", "bdl", "<dl")

# The numbers that mining software writes for no value, and the size from which any number is one.
MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -9966699.0)
MISSING_BEYOND = 1e21

_SPACERS = " '\u00a0\u202f\u2009\u2019"
_NUMERAL = re.compile(
    rf"[-+\u2212]?(\d+|\d{{1,3}}(?P<group>[.,{_SPACERS}])(\d{{2,3}}(?P=group))*\d{{3}}|(?=[.,]\d))"
    r"((?!(?P=group))[.,]\d*)?([eEdD][-+]?\d+)?"
)
# One mark and then three digits may be a fraction or a thousand.
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans("\u2212dD", "-ee", _SPACERS)


def is_numeral(text: str) -> bool:
    return _NUMERAL.fullmatch(_sign_first(text)) is not None


def is_ambiguous(text: str) -> bool:
    return _EITHER.fullmatch(_sign_first(text)) is not None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, if any does."""
    marks = [_proven_mark(text) for text in texts if is_numeral(text)]
    points, commas = marks.count("."), marks.count(",")
    return None if points == commas == 0 else ",."[points >= commas]


def to_number(text: str, decimal: str) -> float:
    """The value of a numeral. `decimal` decides only what the numeral itself leaves open."""
    text, decimal = _sign_first(text), _proven_mark(text) or decimal
    grouping = "." if decimal == "," else ","
    return float(text.translate(_PLAIN).replace(grouping, "").replace(decimal, "."))


def _sign_first(text: str) -> str:
    """Accountants write a loss as (12.5) or 12.5-."""
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _proven_mark(text: str) -> str | None:
    marks = [character for character in text if character in ".,"]
    if not marks or is_ambiguous(text):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]
