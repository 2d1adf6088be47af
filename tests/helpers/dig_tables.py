"""Small blasts as tables, for tests of `dig`."""

import numpy as np
import pandas as pd


def blast_table(grades, size=(2.0, 2.0), origin=(1001.0, 5001.0), z=102.5):
    """Rows of `grades` run from south to north. NaN is no block."""
    grades = np.asarray(grades, dtype=float)
    j, i = np.nonzero(~np.isnan(grades))
    x, y = origin[0] + i * size[0], origin[1] + j * size[1]
    return pd.DataFrame({"x": x, "y": y, "z": z, "tonnes": 10.0, "au": grades[j, i]})


def priced(table):
    """Leach pays from a grade of 1, and the mill pays more from 2."""
    au, tonnes = table.au, table.tonnes
    return table.assign(
        value_dump=0.0, value_leach=tonnes * (au - 1), value_mill=tonnes * (2 * au - 3)
    )


def lode(rows=12, columns=16, seed=0):
    """A rich band that runs north-east, in noise."""
    j, i = np.mgrid[:rows, :columns]
    noise = np.random.default_rng(seed).lognormal(0, 0.3, (rows, columns))
    return ((0.4 + 3 * np.exp(-(((i - j - 2) / 3.5) ** 2))) * noise).round(3)


def as_plan(blocks):
    """The first letter of each block's destination, a string a row, from south to north."""
    letters = blocks.assign(letter=blocks.destination.str[0])
    rows = letters.pivot(index="y", columns="x", values="letter").fillna(" ")
    return ["".join(row) for row in rows.to_numpy()]
