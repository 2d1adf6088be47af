"""Lengths of time, as people type and read them."""

import math
import re

from cpcuts.errors import Message, require

_UNITS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = re.compile(r"(\d+(?:\.\d*)?(?:e[+-]?\d+)?|\.\d+) *([a-z]*) *")


def parse_duration(duration: object) -> float:
    """Seconds, from a number or from text such as `90`, `5m`, `8h` or `1h30m`."""
    text = str(duration).strip().lower()
    parts = _PART.findall(text)
    units = [unit for _, unit in parts]
    readable = not _PART.sub("", text) and set(units) <= set(_UNITS)
    readable &= len(parts) == 1 or "" not in units
    seconds = sum(float(amount) * _UNITS[unit] for amount, unit in parts) if readable else 0.0
    require(
        0 < seconds < math.inf,
        Message("{--time-limit} must be a time above 0, such as 90 (seconds), 5m or 8h, ")
        + f"not '{duration}'.",
        duration,
    )
    return seconds


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
