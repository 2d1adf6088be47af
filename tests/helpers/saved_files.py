"""Small block-model tables for tests, and ways to compare what is read from them."""

import numpy as np
import pandas as pd

from cpcuts.io.project.opening import open_project

SIZE = (10.0, 20.0, 5.0)


def block_table(shape=(6, 5, 2), size=SIZE, origin=(1002.5, 2010.0, 302.5), seed=0):
    rng = np.random.default_rng(seed)
    centres = np.argwhere(np.ones(shape)) * size + origin
    return pd.DataFrame(centres, columns=["x", "y", "z"]).assign(
        tonnes=rng.uniform(2000, 3000, len(centres)).round(1),
        cu=rng.gamma(2, 0.4, len(centres)).round(3),
        rock=rng.choice(["óxido", "fresh rock"], len(centres)),
    )


def turned(table, azimuth, about=(0.0, 0.0)):
    """Clockwise, seen from above."""
    plan = (table.x - about[0] + 1j * (table.y - about[1])) * np.exp(-1j * np.radians(azimuth))
    return table.assign(x=np.real(plan) + about[0], y=np.imag(plan) + about[1])


def read(folder, content, name="model.csv", **options):
    """The model in a file with this content: a table, text or bytes."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_project(path, **options).model


def assert_holds(model, table):
    """The model has this table's blocks, in its order."""
    np.testing.assert_allclose(model.centres, table[["x", "y", "z"]], rtol=0, atol=0.01)
    np.testing.assert_allclose(model.grade, table.cu)
    if "tonnes" in table:
        np.testing.assert_allclose(model.tonnes, table.tonnes)
    if "rock" in table:
        assert list(model.rock) == list(table.rock)


def has_warning(model, words):
    return any(words in warning for warning in model.warnings)


def has_note(model, words):
    return any(words in note for note in model.notes)
