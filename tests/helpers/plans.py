"""Mines and their cuts, drawn as text."""

import numpy as np

from cpcuts.mine.model import BlockModel


def drawn(*benches, **columns):
    """A model and its labels, from the lowest bench up. Blocks are in reading order.

    Spaces part the rows of a bench. A letter is a cut, `*` a remnant, and `.` air.
    """
    marks = {
        (across, along, level): mark
        for level, plan in enumerate(benches)
        for along, row in enumerate(plan.split())
        for across, mark in enumerate(row)
        if mark != "."
    }
    columns.setdefault("tonnes", np.ones(len(marks)))
    model = BlockModel("drawn", np.arange(len(marks)), np.array([*marks]), **columns)
    return model, np.array([-1 if mark == "*" else ord(mark) for mark in marks.values()])
