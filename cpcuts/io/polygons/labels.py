"""What the writers call a cut and a destination."""

from collections.abc import Iterator

import pandas as pd

from cpcuts.mine.outlines import Outline


def labelled(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str]
) -> Iterator[tuple[Outline, str, int]]:
    """Each cut's outline, its label, and its destination's place in `names`, or -1.

    A label is `12`, or `R12` for a remnant, and then `P3` if it is mined from period 3.
    """
    periods = cuts["period"].fillna(0) if "period" in cuts else [0] * len(cuts)
    rows = zip(outlines, cuts["cut"], cuts["remnant"], periods, cuts["destination"], strict=True)
    places = {name: place for place, name in enumerate(names)}
    for outline, cut, remnant, period, destination in rows:
        label = f"{'R' * remnant}{cut}" + (f" P{period}" if period else "")
        yield outline, label, places.get(destination, -1)


def made_distinct(names: list[str], longest: int = 200) -> list[str]:
    """The names, cut to length. One that repeats an earlier one gains a number."""
    wanted = [name[:longest] for name in names]
    distinct: list[str] = []
    for name in wanted:
        free, count = name, 1
        while free in distinct or (count > 1 and free in wanted):
            count += 1
            free = f"{name[: longest - len(str(count)) - 1]}_{count}"
        distinct.append(free)
    return distinct
