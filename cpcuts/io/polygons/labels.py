"""What the writers call a cut and a destination."""

import pandas as pd


def cut_labels(cuts: pd.DataFrame) -> list[str]:
    """`12`, or `R12` for a remnant, and then `P3` if it is mined from period 3."""
    labels = [f"{'R' * remnant}{cut}" for cut, remnant in cuts[["cut", "remnant"]].to_numpy()]
    periods = cuts["period"].fillna(0) if "period" in cuts else [0] * len(cuts)
    return [f"{text} P{p}" if p else text for text, p in zip(labels, periods, strict=True)]


def destination_places(cuts: pd.DataFrame, names: list[str]) -> list[int]:
    """Each cut's place among the destinations, or -1."""
    place = {name: number for number, name in enumerate(names)}
    return [place.get(name, -1) for name in cuts["destination"].tolist()]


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
