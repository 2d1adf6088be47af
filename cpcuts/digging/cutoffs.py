"""Values for a blast that has no prices: from cut-off grades, or from its own ore and waste."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.digging.options import Named
from cpcuts.errors import InputError, Message, require
from cpcuts.mine.model import DUMP_AND_PLANT, BlockModel, Destination

_USUAL_NAMES = {
    1: ("plant",),
    2: ("low_grade", "high_grade"),
    3: ("low_grade", "medium_grade", "high_grade"),
}


@dataclass(frozen=True)
class Cutoffs:
    """Rising grades, each the least that its destination takes. Below them all lies the dump."""

    names: tuple[str, ...]
    grades: tuple[float, ...]

    @classmethod
    def of(cls, given: Sequence[Named[float]]) -> Self:
        rising = sorted(given, key=lambda cutoff: cutoff.amount)
        for lower, higher in pairwise(rising):
            require(
                lower.amount < higher.amount,
                Message("{--cutoff:{grade:g}} is given twice. ", grade=lower.amount)
                + "Each destination needs its own grade.",
            )
        usual = _USUAL_NAMES.get(len(rising)) or [f"ore_{n + 1}" for n in range(len(rising))]
        names = tuple(cutoff.name or name for cutoff, name in zip(rising, usual, strict=True))
        require(
            len({"dump", *map(str.casefold, names)}) == len(names) + 1,
            f"The cut-offs name {', '.join(names)}. Each needs a name of its own, and not 'dump', "
            "which takes what lies below them all.",
        )
        return cls(names, tuple(cutoff.amount for cutoff in rising))

    def margins(self, grade: Floats) -> Floats:
        """What a tonne earns at each destination: its grade less each cut-off that is passed.

        So a block on the wrong side of a cut-off costs its tonnes times its distance from it.
        """
        excess = np.nan_to_num(grade)[:, None] - np.array(self.grades)
        return np.pad(excess.cumsum(axis=1), ((0, 0), (1, 0)))

    def in_words(self, element: str) -> str:
        pairs = zip(self.names, self.grades, strict=True)
        listed = ", ".join(f"{name} from {grade:g}" for name, grade in pairs)
        summed = ", summed over each cut-off up to its destination's" * (len(self.grades) > 1)
        return (
            f"Ore is told by {element}: {listed}. A block's value is its tonnes times its grade "
            f"less the cut-off{summed}, and 0 at the dump. It is metal, not money."
        )


def with_values(model: BlockModel, cutoffs: Sequence[Named[float]]) -> BlockModel:
    """Valued by these cut-offs, else by the model's values, its cut-off, or its destinations."""
    if not cutoffs and model.values is None and model.cutoff is not None:
        cutoffs = [Named(None, model.cutoff)]
    if cutoffs:
        return _with_cutoffs(model, Cutoffs.of(cutoffs))
    return _with_tonnes_as_value(model) if model.values is None else model


def _with_cutoffs(model: BlockModel, cutoffs: Cutoffs) -> BlockModel:
    """The model with the cut-offs' destinations and values in place of any that it had."""
    if model.grade is None:
        raise InputError(Message("{--cutoff} needs a grade. Name one with {--grade}."))
    element, grade = next(iter(model.grades)), np.nan_to_num(model.grade)
    realisations = model.realisations
    if realisations is not None:
        realisations = (
            realisations.valued(lambda grades: cutoffs.margins(grades[element]))
            if element in realisations.grades
            else replace(realisations, margins=None)
        )
    # What the reader said of ore, waste and values was said without these cut-offs.
    notes = [note for note in model.notes if "cutoff" not in Message.of(note).options]
    notes.append(cutoffs.in_words(element))
    warnings = [text for text in model.warnings if "cutoff" not in Message.of(text).options]
    warnings = [text for text in warnings if "[economics]" not in text]
    if model.values is not None or model.given_destination is not None:
        notes.append("The cut-offs stand in place of the model's own values and destinations.")
    if cutoffs.grades[0] > grade.max() or cutoffs.grades[-1] <= grade.min():
        warnings.append(
            f"{element} runs from {grade.min():.4g} to {grade.max():.4g}, so every block is on one "
            + Message("side of every cut-off. Give {--cutoff} in the unit of the grade.")
        )
    band = np.searchsorted(cutoffs.grades, grade, side="right")
    return replace(
        model,
        destinations=(DUMP_AND_PLANT[0], *(Destination(name, True) for name in cutoffs.names)),
        values=model.tonnes[:, None] * cutoffs.margins(grade),
        given_destination=np.where(np.isnan(model.grade), 0, band),
        cutoff=cutoffs.grades[0],
        realisations=realisations,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _with_tonnes_as_value(model: BlockModel) -> BlockModel:
    """For a model that only says where each block should go: move the fewest tonnes from there."""
    if model.given_destination is None:
        raise InputError(
            f"Nothing in {model.title} tells ore from waste. "
            + Message("Give {--cutoff} with a grade, {--value} with a column for each destination")
            + ", or prices under [economics] in a project file."
        )
    as_given = model.given_destination[:, None] == np.arange(len(model.destinations))
    note = Message(
        "There are no values, so the value is the tonnes that go where the model's own column "
        "sends them. To weigh them by grade, give {--cutoff}."
    )
    return replace(model, values=model.tonnes[:, None] * as_given, notes=(*model.notes, note))
