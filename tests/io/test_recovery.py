"""A recovery that depends on grade, and values that are the mean over realisations."""

import numpy as np
import pytest

from cpcuts.errors import InputError
from cpcuts.io.project.opening import open_project
from simulated import ECONOMICS, mill_margin, simulated_table

CURVE = "[[0.5, 0.5], [2.5, 0.9]]"
BLOCKS = """x,y,z,tonnes,au,rock
5,5,105,10,0.2,oxide
15,5,105,10,1.5,oxide
25,5,105,20,4,oxide
35,5,105,10,1.5,fresh
45,5,105,10,-99,oxide
"""


def load(folder, economics=ECONOMICS, blocks=BLOCKS, **options):
    (folder / "pit.csv").write_text(blocks)
    (folder / "pit.toml").write_text(f'blocks = "pit.csv"{economics}')
    return open_project(folder / "pit.toml", **options).model


def test_recovery_is_straight_between_the_points_and_level_beyond(tmp_path):
    assert load(tmp_path).values[:, 1] == pytest.approx([-270, 205, 2960, 205, -320])


def test_each_rock_type_may_have_a_curve_or_a_fraction(tmp_path):
    model = load(tmp_path, ECONOMICS.replace(CURVE, f"{{ OXIDE = {CURVE}, fresh = 0.4 }}"))
    assert model.values[:, 1] == pytest.approx([-270, 205, 2960, -20, -320])


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ("[[0.5, 50], [2.5, 90]]", "fraction from 0 to 1"),
        ("[[2.5, 0.9], [0.5, 0.5]]", "grades 2.5, 0.5.*rise"),
        ("[[-1, 0.5], [0.5, 0.5]]", "rise from 0"),
        ("[0.5, 0.9]", "two or more points"),
        ("[[0.5, 0.9]]", "two or more points"),
        ("[[0,5, 0,5], [2,5, 0,9]]", "two or more points"),
        ('[[0.5, "low"], [2.5, 0.9]]', "must be a number"),
    ],
)
def test_a_bad_curve_is_refused_with_its_line(tmp_path, curve, message):
    with pytest.raises(InputError, match=f"pit.toml, line 8: .*{message}"):
        load(tmp_path, ECONOMICS.replace(CURVE, curve))


def test_a_block_is_worth_the_mean_of_its_values_beside_a_ready_one(tmp_path):
    table = simulated_table(count=4).head(30).assign(**{"sale ($/t)": 7.0})
    economics = ECONOMICS + '[economics.destinations.sold]\nvalue = "sale"'
    model = load(tmp_path, economics, table.to_csv(index=False), realisations="au_*")
    grades, tonnes = table.filter(like="au_").to_numpy(), table["tonnes"].to_numpy()
    np.testing.assert_allclose(model.values[:, 1], tonnes * mill_margin(grades).mean(axis=1))
    assert not np.allclose(model.values[:, 1], tonnes * mill_margin(grades.mean(axis=1)))
    np.testing.assert_allclose(model.values[:, 2], 7 * tonnes)
    np.testing.assert_allclose(model.realisations.margins[:, 2], 7)
