"""Limits on the tonnes and the head grades that a destination receives from the blast."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpcuts.digging.markout import Markout
from cpcuts.io.project.limits import bounds_of, head_grades
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.regions.problem import RegionLimit


@dataclass(frozen=True)
class FeedLimit:
    """Bounds on a destination's tonnes or, with an `element`, on its head grade.

    A block with no assay counts neither for nor against a head grade, as in a schedule.
    """

    destination: int
    name: str
    lower: float
    upper: float
    element: str | None = None

    def rows(self, model: BlockModel) -> Iterator[RegionLimit]:
        """As linear constraints. A head grade of g or more is: metal less g times tonnes >= 0."""
        here = np.arange(len(model.destinations)) == self.destination
        if self.element is None:
            yield RegionLimit(self.name, np.outer(model.tonnes, here), self.lower, self.upper)
            return
        blocks = Account.of(model, Flows(np.arange(len(model)), None))
        metal, tonnes = blocks.metal[self.element], blocks.assayed[self.element]
        if math.isfinite(self.lower):
            yield RegionLimit(self.name, np.outer(metal - self.lower * tonnes, here), lower=0.0)
        if math.isfinite(self.upper):
            yield RegionLimit(self.name, np.outer(metal - self.upper * tonnes, here), upper=0.0)

    def achieved(self, markout: Markout) -> float:
        """NaN for the head grade of a destination that receives nothing."""
        fed = markout.account.by(markout.destination, len(markout.widths))
        amounts = fed.grades(of_assayed=True)[self.element] if self.element else fed.tonnes
        return float(amounts[self.destination])

    def __str__(self) -> str:
        sides = (("at least", self.lower), ("at most", self.upper))
        stated = [f"{words} {side:,.10g}" for words, side in sides if math.isfinite(side)]
        return f"{self.name} {' and '.join(stated)}"


def read_limits(model: BlockModel, destination: int, rules: Mapping[str, Any]) -> list[FeedLimit]:
    """From the `tonnes` and `grades` of one destination's table."""
    name, limits = model.destinations[destination].name, []
    if "tonnes" in rules:
        lower, upper = bounds_of("tonnes", rules["tonnes"])
        limits.append(FeedLimit(destination, f"tonnes to {name}", lower.item(), upper.item()))
    for head in head_grades(model, rules.get("grades", {})):
        title, sides = f"{head.element} grade at {name}", (head.lower.item(), head.upper.item())
        limits.append(FeedLimit(destination, title, *sides, head.element))
    return [limit for limit in limits if math.isfinite(limit.lower) or math.isfinite(limit.upper)]
