"""Fonts for names in any script. What matplotlib's own font lacks comes from the system's."""

import logging
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_ALWAYS_DRAWN = 0x0180  # Every letter below this code, which ends the usual Latin ones.
_EAST_ASIAN = ("Cjk", "Hiragana", "Katakana", "Hangul", "Ideographic", "Fullwidth", "Halfwidth")
_NOTO_NAMES = dict.fromkeys(_EAST_ASIAN, "CJK") | {"Katakana-Hiragana": "CJK"}


def fallback_families(text: str) -> list[str]:
    """The system's fonts that this text needs."""
    found = map(_family_with, _unusual(text))
    return list(dict.fromkeys(family for family in found if family))


def missing_font_notes(texts: Iterable[str]) -> list[str]:
    """A note, if no font on this computer has some of these letters."""
    missing = [letter for letter in _unusual("".join(texts)) if not _family_with(letter)]
    if not missing:
        return []
    fonts = " and ".join(dict.fromkeys(map(_noto_font, missing)))
    return [
        f"A font is missing, so the pictures show boxes for some letters. Install {fonts}, or "
        "another font that has them, and run again."
    ]


def text_width(text: str) -> float:
    """In font sizes. That of a letter from another font is an estimate."""
    return sum(map(_advance, text))


@contextmanager
def quiet_fonts() -> Iterator[None]:
    """A missing letter has its own note, and a font with no bold face is drawn as it is."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            yield
    finally:
        log.setLevel(level)


def _unusual(text: str) -> list[str]:
    """Marks of direction and the like are not drawn, and need no font."""
    letters = (letter for letter in dict.fromkeys(text) if ord(letter) >= _ALWAYS_DRAWN)
    return [
        letter
        for letter in letters
        if letter.isprintable() and not _own_font().get_char_index(ord(letter))
    ]


def _own_font() -> Any:
    from matplotlib.font_manager import findfont, get_font

    return get_font(findfont("DejaVu Sans"))


@cache
def _advance(letter: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    if unicodedata.category(letter) == "Mn":  # A mark above or below another letter.
        return 0.0
    if _unusual(letter) or not letter.isprintable():
        return 1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.75
    font = FontProperties(family="DejaVu Sans", size=100)
    between, beside = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{letter}|", "||")
    )
    return float(between - beside) / 100


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager
    from matplotlib.ft2font import FT2Font

    for path in _system_fonts():
        with suppress(OSError, RuntimeError, ValueError):  # Such as a damaged file.
            font = FT2Font(path)
            has_only_boxes = "lastresort" in font.family_name.replace(" ", "").lower()
            if font.scalable and not has_only_boxes and font.get_char_index(ord(letter)):
                fontManager.addfont(path)
                return font.family_name
    return None


@cache
def _system_fonts() -> list[str]:
    """Found afresh, as matplotlib's own list misses a font that was installed after it was made.

    Plain faces come first.
    """
    from matplotlib.font_manager import findSystemFonts

    def rank(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        is_styled = any(word in name for word in ("bold", "italic", "light", "thin", "black"))
        return is_styled, "sans" not in name, path

    return sorted(findSystemFonts(), key=rank)


def _noto_font(letter: str) -> str:
    """The free Noto fonts are named for their scripts, as Unicode's letters are."""
    script = unicodedata.name(letter, "?").split()[0].title()
    if script in _NOTO_NAMES or unicodedata.category(letter)[0] in "LM":
        return f"Noto Sans {_NOTO_NAMES.get(script, script)}"
    return "Noto Sans Symbols"
