"""The unit in a column's name, as in `Tonnes (kt)`, `density_kg_m3` or `Mill value $/t`.

Each unit is a factor to tonnes, metres or whole money.
"""

import re
import unicodedata
from functools import cache

FOOT, SHORT_TON = 0.3048, 0.90718474


def _by_spelling(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for spellings, factor in factors.items() for word in spellings.split()}


MASSES = _by_spelling(
    {
        "t tonne tonnes ton tons tonelada toneladas metrictons": 1.0,
        "tn tns tm tms tmh dmt wmt dt wt": 1.0,
        "kt kton ktons ktonne ktonnes kdmt kilotonnes kilotons 000t 000tonnes 000tons": 1e3,
        "1000t x1000t thousandtonnes thousandtons milt miltoneladas milesdetoneladas": 1e3,
        "milesdet milliersdet milliersdetonnes milharesdetoneladas 103t": 1e3,
        "millionsdetonnes millonesdetoneladas milhoesdetoneladas milhõesdetoneladas 106t": 1e6,
        "mt mton mtons mtonnes megatonnes milliontonnes milliontons": 1e6,
        "kg kgs kilograms": 1e-3,
        "g gr": 1e-6,
        "lb lbs": SHORT_TON / 2_000,
        "st shortton shorttons dst": SHORT_TON,
        "lt longton longtons": 1.0160469088,
    }
)
LENGTHS = _by_spelling(
    {
        "m metre metres meter meters metro metros msnm masl mrl": 1.0,
        "ft foot feet pies pes pieds": FOOT,
        "cm": 1e-2,
        "mm": 1e-3,
        "km": 1e3,
    }
)
VOLUMES = _by_spelling(
    {
        "m3 bcm cum": 1.0,
        "kbcm 000m3 1000m3": 1e3,
        "ft3 cuft cf": FOOT**3,
        "yd3 bcy cy cuyd": (3 * FOOT) ** 3,
        "cm3 cc ml": 1e-6,
        "dm3 l": 1e-3,
    }
)
_DENSITIES = _by_spelling({"sg tm3 gcc gcm3 mg/m3": 1.0, "kgm3": 1e-3})
_DENSITIES["pcf"] = MASSES["lb"] / FOOT**3
GRADES = {"%": "%", "pct": "%", "ppm": "g/t", "g/t": "g/t", "gpt": "g/t", "ppb": "ppb"}
GRADES |= {"oz/t": "oz/t", "opt": "oz/t"}

_SCALES = {"": 1.0, "k": 1e3, "000": 1e3, "1000": 1e3, "x1000": 1e3, "m": 1e6, "mm": 1e6}
_SCALE = "|".join(_SCALES)
_CURRENCY = r"(?:us|au|a|ca|c|r)?[$€£]|usd|aud|cad|eur|brl|clp|pen|zar|dollars?"
_MONEY = re.compile(rf"(?P<before>{_SCALE})(?:{_CURRENCY})(?P<after>{_SCALE})")
_IN_BRACKETS = re.compile(r"\s*[(\[{\uff08]([^)\]}\uff09]*)[)\]}\uff09]\s*$")
_PER = re.compile(r"(?:^|[\s_]+)(?:per|por|par)[\s_]+|(?<=[a-z$€£])_(?=s?t|c?m3|ft3|cc)")
# Outside brackets these stay part of the name, as in `ore_tonnes` or `cu_pct`.
_WORD_TOO = re.compile(
    r"ton[a-z]*|sg|g|m?l|c[fy]|[dlw]t|cum|pen|k|x?1?000|%|pct|pp[mb]|[go]pt|(g|oz)/t"
)
_JOINT = re.compile(r"[\s_,]+(?:(?:in|en|em)[\s_]+)?|(?=/)")


def unit_of(name: str) -> str:
    """A known unit at the end of a name, else what its last brackets hold, else nothing."""
    if known := _split(name)[1]:
        return known
    run_together = r"(?i)(?:.*[\W_]|block|rock|total|ton(?:ne)?s|tonnage)?(kt|[km]ton(ne)?s?)"
    if whole := re.fullmatch(run_together, name):
        return whole[1]
    found = _IN_BRACKETS.search(name)
    # A lone letter is an axis, and a number marks a repeated name.
    return found[1] if found and not re.fullmatch(r"[xyz]|\d{1,2}|-?", _plain(found[1])) else ""


def without_unit(name: str) -> str:
    return _split(name)[0]


def mass(unit: str) -> float | None:
    unit = _plain(unit)
    if re.fullmatch(r"k|x?1?000s?|thousands|miles|milliers|milhares", unit):
        return 1e3
    return 1e6 if unit in ("millions", "millones") else MASSES.get(unit)


def length(unit: str) -> float | None:
    return LENGTHS.get(_plain(unit))


def volume(unit: str) -> float | None:
    return VOLUMES.get(_plain(unit))


def density(unit: str) -> float | None:
    unit = re.sub(r"(c?m|ft)-3$", r"/\g<1>3", _plain(unit))
    weight, _, per = unit.partition("/")
    if weight in ("ton", "tons") and is_imperial(unit):
        weight = "st"
    if weight in MASSES and per in VOLUMES:
        return MASSES[weight] / VOLUMES[per]
    return _DENSITIES.get(unit)


def is_imperial(density_unit: str) -> bool:
    return re.search(r"(ft-?3|cuft|cf|yd3|cy|cuyd)$", _plain(density_unit)) is not None


def money(unit: str) -> tuple[float, str] | None:
    """The scale, and the unit of mass that the amount is for: none if it is a whole block's."""
    amount, _, per = _plain(unit).partition("/")
    per = "" if per in ("block", "bloque", "bloco", "bloc") else per
    found = _MONEY.fullmatch(amount)
    if (per and per not in MASSES) or not (found or (per and not amount)):
        return None
    return (_SCALES[found["before"]] * _SCALES[found["after"]] if found else 1.0), per


def grade(unit: str) -> str | None:
    return GRADES.get(_plain(unit))


@cache
def _split(name: str) -> tuple[str, str]:
    """The bare name, and the longest known unit that ends it."""
    name = re.sub(r"(?<=[a-z])Per(?=T)", " per ", name)
    if found := _IN_BRACKETS.search(name):
        return (name[: found.start()], found[1]) if is_unit(found[1]) else (name, "")
    for joint in _JOINT.finditer(name, 1):
        ending = name[joint.end() :]
        if is_unit(ending):
            return name if _WORD_TOO.fullmatch(_plain(ending)) else name[: joint.start()], ending
    return name, ""


def is_unit(unit: str) -> bool:
    kinds = (mass, length, volume, density, money, grade)
    return bool(_plain(unit)) and any(kind(unit) for kind in kinds)


def _plain(unit: str) -> str:
    unit = _PER.sub("/", unicodedata.normalize("NFKC", unit).casefold().strip())
    return re.sub(r"[\s_^.,'\u2019\u00b7*]", "", unit).replace("\u2212", "-")
