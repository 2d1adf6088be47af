"""The MineLib instances that are known by name: their columns and their economics.

MineLib is by Espinoza, Goycoolea, Moreno and Newman (Annals of Operations Research 206, 2013).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Derived = dict[str, pd.Series]


@dataclass(frozen=True)
class Instance:
    """What a `.blocks` file does not say of itself.

    Attributes:
        columns: Those that follow `id x y z`.
        options: How to read them, where their names do not say.
        derive: Works out the columns that the file lacks, such as a value at each destination.
        checksums: SHA-256 by suffix, for the files of which a published copy was at hand.
    """

    columns: tuple[str, ...]
    options: Mapping[str, Any]
    derive: Callable[[pd.DataFrame], Derived] = lambda blocks: {}
    note: str | None = None
    checksums: Mapping[str, str] = field(default_factory=dict)


def _kd(blocks: pd.DataFrame) -> Derived:
    dump = -0.75 * blocks["tonnes"]
    return {"value_dump": dump, "value_plant": dump + blocks["process_profit"]}


def _marvin(blocks: pd.DataFrame) -> Derived:
    dump = -0.9 * blocks["tonnes"]
    return {"value_dump": dump, "value_plant": dump + blocks["process_profit"] * blocks["tonnes"]}


def _mclaughlin(blocks: pd.DataFrame) -> Derived:
    """The file values each block at its own destination only. Its figures imply these costs."""
    is_ore, mining, processing = blocks["destination"] == 1, 1.32, 19.0
    dump = blocks["value"].mask(is_ore, -mining * blocks["tonnes"])
    plant = blocks["value"].where(is_ore, dump - processing * blocks["tonnes"])
    return {"value_dump": dump, "value_plant": plant}


def _zuck(blocks: pd.DataFrame) -> Derived:
    return {"value_dump": -blocks["cost"], "value_plant": blocks["value"] - blocks["cost"]}


_VALUED = {"value": ("value_dump", "value_plant")}
_MCLAUGHLIN = ("value", "tonnes", "destination", "au")
_MCLAUGHLIN_NOTE = "Waste sent to the plant is taken to cost 19 a ton more, and to yield no gold."
_ZUCK = Instance(("cost", "value", "tonnes", "ore_tonnes"), _VALUED | {"grade": "none"}, _zuck)

INSTANCES = {
    "newman1": Instance(
        ("type", "grade", "tonnes", "cost_factor", "value_dump", "value_plant", "destination"),
        _VALUED,
        checksums={
            ".blocks": "e00e193d0bf4f4ec8de4f14ee0fd95e64bd9d894788cbf594606d16c7b471555",
            ".cpit": "b1f08549bf32b3081bb667b1fc0483da95c905a777dd9f7a30cacb5ecf699675",
            ".pcpsp": "0c62b5f5d68c6fcfca51c91010d871547f57aa48d00eab026d9da1305641f68c",
            ".prec": "5a2aaa53b8c7843de643ab0f1280b524b047f86aa7c907eae657909116f05942",
            ".upit": "ba49aee15b8869b05dd46adc9ec266a0161a186e5bcb4e2951b6c5833bd3fe86",
        },
    ),
    "kd": Instance(
        ("tonnes", "value", "destination", "cu", "process_profit"),
        _VALUED | {"dump": "2"},
        _kd,
        "KD gives waste a process profit of 0, so dilution costs nothing in its values.",
        {
            ".blocks": "9342ff9cac46d4239d1fc0ceb92b08443dbb21fec003d8d1035a58e1e21d1570",
            ".prec": "c0b2a0bddb82dbaebbc9e61af777c53749ce932d6d14ef6e91d4229337a4ad13",
            ".upit": "bb6ff82f39b0a1c0231d9b21acef82d15798dd818a8b455ede2f62b0647ab19c",
        },
    ),
    "marvin": Instance(
        ("tonnes", "au", "cu", "process_profit"),
        _VALUED | {"grade": ("cu", "au")},
        _marvin,
        checksums={
            ".blocks": "3d83fa827faf90ec5e71dd8b0d83ec4928052e1881a00f78d3eadbe64dd83538",
            ".cpit": "afd66712efde3b1520b9a218c27d529bc8e06a001a2cc1d1222c763456904a08",
        },
    ),
    "mclaughlin_limit": Instance(
        _MCLAUGHLIN,
        _VALUED,
        _mclaughlin,
        _MCLAUGHLIN_NOTE,
        {".blocks": "b043b3439eb37a420feba402de3936ee30d7be6188c1e9994d28a11e0e828077"},
    ),
    "mclaughlin": Instance(_MCLAUGHLIN, _VALUED, _mclaughlin, _MCLAUGHLIN_NOTE),
    "p4hd": Instance(
        ("tonnes", "value", "destination", "au", "ag", "cu"),
        {"grade": ("au", "ag", "cu"), "dump": "2", "value": "none"},
        note="The file values a block at its own destination only, so cuts have no values.",
    ),
    "zuck_small": _ZUCK,
    "zuck_medium": _ZUCK,
    "zuck_large": _ZUCK,
}
