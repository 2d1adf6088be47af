"""`--names`: a name for each polygon that is its own, and that every format can hold."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from string import Formatter
from typing import Any

from cpcuts.errors import Message, require

BY_FLITCH = "{elevation}_{destination}_{number:02}"
BY_BLAST = "{blast}_" + BY_FLITCH
LONGEST = 200  # A DXF text has at most 255 letters.
_LEVELS = ("elevation", "floor", "top")
_EXAMPLE = {"blast": "B1", "destination": "mill", "bench": 1, "number": 1, "cut": 1}
# Surpac's fields have no quoting, DXF's texts have codes, and spreadsheets run formulas.
_UNSAFE = re.compile(
    r"""^[=+@']|[,"\\^\x00-\x1f\x7f-\x9f\u2028\u2029\U00010000-\U0010ffff]|%(?=%)"""
)


class _Level(float):
    """An elevation, which is written as `1240` or `1242.5` unless a format is given."""

    def __format__(self, spec: str) -> str:
        if spec.endswith("d"):
            return format(round(self), spec)
        return format(int(self) if self.is_integer() else float(self), spec)


def read_template(given: Any) -> str:
    fields = [*_EXAMPLE, *_LEVELS]
    fault = Message("{--names} ") + f"cannot be '{given}'. "
    remedy = f"Write it like '{BY_BLAST}', with any of {', '.join(fields)} in braces."
    try:
        used = [(name, spec) for _, name, spec, _ in Formatter().parse(given) if name is not None]
        is_sound = all(
            name in fields and not re.search(r"\d{3}|\{", f"{spec}") for name, spec in used
        )
        is_sound = is_sound and bool(_filled(given, _EXAMPLE | dict.fromkeys(_LEVELS, 1.5)))
    except (TypeError, ValueError):
        is_sound = False
    require(is_sound, fault + remedy, given)
    require(
        any(name in ("number", "cut") for name, _ in used),
        fault + "Two polygons could then have one name. Add {number} to it.",
        given,
    )
    return str(given)


def safe(name: str) -> str:
    """A leading minus, as of a level below the sea, is written `m`."""
    return _UNSAFE.sub("_", re.sub("^-", "m", name.strip()))[-LONGEST:].strip()


def unique_names(
    template: str, polygons: Iterable[Mapping[str, Any]], labels: Iterable[str]
) -> list[str]:
    """A polygon with a label keeps it. `number` counts those whose names are otherwise the same.

    Names that differ only in case count as one, as they do in many dispatch systems.
    """
    labels = [safe(label) for label in labels]
    owner = {label.casefold(): place for place, label in reversed(list(enumerate(labels)))}
    taken, counts, names = {"", *owner}, Counter[str](), []
    for place, (fields, label) in enumerate(zip(polygons, labels, strict=True)):
        name, stem = label, label or _filled(template, {**fields, "number": 0})
        while name.casefold() in taken and not (label and owner[label.casefold()] == place):
            counts[stem] += 1
            name = label or _filled(template, {**fields, "number": counts[stem]})
            if name == stem and name.casefold() in taken:
                name = safe(f"{stem}_{counts[stem] + 1}")
        taken.add(name.casefold())
        names.append(name)
    return names


def _filled(template: str, fields: Mapping[str, Any]) -> str:
    levels = {name: _Level(round(fields[name], 3)) for name in _LEVELS}
    return safe(template.format_map({**fields, **levels}))
