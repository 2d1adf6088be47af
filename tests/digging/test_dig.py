"""`cpcuts.dig`, against answers that are worked out here."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import binary_opening, label

import cpcuts
from cpcuts.digging import job, marking
from cpcuts.digging.advice import AdviceParameters
from dig_tables import as_plan, blast_table, lode, priced
from mines import random_mine

pytestmark = pytest.mark.filterwarnings("error::cpcuts.CpcutsWarning")

NAMES = ("dump", "leach", "mill")


def dig(source, **options):
    return cpcuts.dig(source, **{"workers": 1, "effort": 0.2, **options})


def every_markout(rows, columns, frames):
    """All plans of a full rectangle in which each block lies in a frame of its destination."""
    plans = np.indices((len(frames),) * (rows * columns), dtype=np.int8).reshape(rows, columns, -1)
    held = np.zeros(plans.shape, dtype=bool)
    for place, (across, up) in enumerate(frames):
        for j, i in product(range(rows - up + 1), range(columns - across + 1)):
            frame = np.s_[j : j + up, i : i + across]
            held[frame] |= (plans[frame] == place).all(axis=(0, 1))
    return plans[..., held.all(axis=(0, 1))].reshape(rows * columns, -1).T


@pytest.mark.parametrize("seed", range(4))
def test_brute_force_agrees_on_oblong_blocks_with_mixed_widths_and_limits(seed):
    rng = np.random.default_rng(seed)
    table = priced(blast_table(rng.gamma(2, 0.9, (3, 4)).round(2), size=(2, 5)))
    table["arsenic"], table["tonnes"] = rng.uniform(0, 100, 12).round(), rng.integers(8, 13, 12)
    limits = {
        "mill": {"tonnes": {"max": 55}, "grades": {"arsenic": {"max": 55}}},
        "leach": {"tonnes": {"min": 25}, "grades": {"au": {"min": 1.2}}, "width": "2x10"},
    }
    result = dig(table, grade=["au", "arsenic"], width=[3, "mill=4x6"], destinations=limits)

    plans = every_markout(3, 4, [(2, 1), (1, 2), (2, 2)])
    leach, mill = ((plans == place) * table.tonnes.to_numpy() for place in (1, 2))
    allowed = (mill.sum(axis=1) <= 55) & (mill @ (table.arsenic - 55) <= 0)
    allowed &= (leach.sum(axis=1) >= 25) & (leach @ (table.au - 1.2) >= 0)
    values = table[[f"value_{name}" for name in NAMES]].to_numpy()[np.arange(12), plans].sum(axis=1)
    assert result.status == "optimal"
    assert result.objective == result.bound == pytest.approx(values[allowed].max())
    sent = result.blocks.destination.map(NAMES.index).to_numpy()
    assert (plans[allowed] == sent).all(axis=1).any()
    assert result.cuts.value.sum() == pytest.approx(result.objective)
    achieved = {row["limit"]: row["achieved"] for row in result.summary["limits"]}
    assert achieved["tonnes to leach"] == table.tonnes[sent == 1].sum()
    assert achieved["au grade at leach"] == pytest.approx(
        np.average(table.au[sent == 1], weights=table.tonnes[sent == 1])
    )


def test_a_pod_is_taken_with_its_dilution_or_left_as_ore_loss():
    grades = np.zeros((6, 9))
    grades[2:4, 2], grades[2, 3], grades[3, 7] = 3, 3, 2
    result = dig(blast_table(grades), cutoff=1, width=4)
    assert as_plan(result.blocks) == ["d" * 9] * 2 + ["ddppddddd"] * 2 + ["d" * 9] * 2
    figures = [result.summary[key] for key in ("value", "free_value", "dilution", "ore_loss")]
    assert figures == [10 * (9 - 4), 10 * (11 - 4), 10, 10]
    assert (result.summary["cuts"], result.warnings) == (2, ())


def test_the_result_has_what_every_result_has(tmp_path):
    result = dig(blast_table([[3, 3, 0, 0]] * 2), cutoff=1, width=4)
    shared = {"status": "optimal", "objective": 80, "bound": 80, "gap": 0, "valid": True}
    assert {name: getattr(result, name) for name in shared} == shared
    assert {name: result.summary[name] for name in shared} == shared
    assert result.warnings == ()
    assert result.plot().axes
    assert (result.save(tmp_path / "out") / "summary.json").exists()


def test_the_parameters_of_a_step_are_reached_from_the_job():
    table, options = blast_table([[3, 3, 0], [3, 3, np.nan]]), {"cutoff": 1, "width": 4}
    tuning = job.DigParameters(advice=AdviceParameters(most_remnants=0.1))
    assert job.DigJob.prepare(table, options).run().warnings == ()
    (warning,) = job.DigJob.prepare(table, options, tuning).run().warnings
    assert warning.options == ("width",)


def test_with_several_cutoffs_each_band_has_a_destination_and_the_stated_value():
    table = blast_table(np.repeat([[0.2, 0.6, 0.9, 1.1, 3.0]] * 2, 2, axis=1))
    result = dig(priced(table), cutoff=["mill=1", {"stockpile": 0.5}], width=4)
    assert as_plan(result.blocks)[0] == "ddssssmmmm"
    assert result.objective == pytest.approx(40 * (0.1 + 0.4 + (0.6 + 0.1) + (2.5 + 2)))
    assert list(result.destinations.destination) == ["dump", "stockpile", "mill"]
    assert "stand in place of the model's own values" in " ".join(result.summary["notes"])
    unnamed = dig(table, cutoff=[1, 0.5], width=4)
    assert list(unnamed.destinations.destination) == ["dump", "low_grade", "high_grade"]
    assert unnamed.objective == result.objective


def test_with_only_a_column_of_ore_and_waste_the_fewest_tonnes_are_misplaced():
    table = blast_table([[1, 1, 0, 0, 0], [1, 0, 0, 0, 1]])
    result = dig(table.assign(dest=np.where(table.au > 0, "ore", "waste")), width=4)
    assert as_plan(result.blocks) == ["oowww"] * 2
    assert result.objective == 80


def test_a_remnant_goes_with_the_polygon_that_it_touches_and_an_island_stands_alone():
    gone = np.nan
    grades = [
        [3, 3, 3, 0, 0, 0, gone, 3],
        [3, 3, 3, 0, 0, 0, gone, gone],
        [0, *[gone] * 7],
    ]
    result = dig(blast_table(grades), cutoff=1, width=4)
    blocks = result.blocks
    assert as_plan(blocks) == ["pppdddp", "pppddd ", "p      "]
    assert list(blocks.index[blocks.remnant == 1]) == [6, 13]
    assert blocks.cut[13] == blocks.cut[0]
    assert list(result.cuts.remnant) == [0, 0, 1]
    assert (result.summary["cuts"], result.summary["remnant_blocks"]) == (2, 2)
    assert result.objective == result.summary["value"] == 7 * 20 - 10


def test_polygons_are_the_connected_areas_and_each_keeps_the_width():
    result = dig(priced(blast_table(lode())), width="6x4")
    plan = np.array([list(row) for row in as_plan(result.blocks)])
    numbers = result.blocks.pivot(index="y", columns="x", values="cut").to_numpy()
    areas = 0
    for letter in "dlm":
        assert (binary_opening(plan == letter, np.ones((2, 3))) == (plan == letter)).all()
        area, count = label(plan == letter)
        assert all(len(set(numbers[area == n + 1])) == 1 for n in range(count))
        areas += count
    assert areas == len(set(numbers.flat)) == len(result.cuts) > 2
    assert [shape.area for shape in result.polygons.geometry] == list(4 * result.cuts.blocks)


def test_no_frame_and_no_polygon_crosses_a_boundary():
    table = blast_table([[0, 0, 3, 3, 0, 0]] * 2)
    table["phase"] = np.where(table.x < 1006, "east", "west")
    assert dig(table, cutoff=1, width=4).objective == 80
    result = dig(table, cutoff=1, width=4, boundaries="phase")
    assert (result.objective, result.summary["cuts"]) == (0, 2)


def test_whole_frames_give_a_slanting_edge_one_destination_unless_they_may_overhang_it():
    j, i = np.mgrid[:14, :14]
    table = blast_table(np.where(i + j < 14, np.where(i < 7, 2, 0), np.nan))
    with pytest.warns(cpcuts.CpcutsWarning, match="Leave out overhang=0"):
        inside = dig(table, cutoff=1, width=6, overhang=0)
    on_edge = ((table.x - 1001 + table.y - 5001) == 26) & (inside.blocks.remnant == 0)
    assert inside.blocks.destination[on_edge].nunique() == 1
    assert inside.summary["value_lost"] > 0

    beyond = dig(table, cutoff=1, width=6, overhang=3)
    assert list(beyond.blocks.destination) == list(np.where(table.au > 1, "plant", "dump"))
    assert beyond.objective == beyond.bound == 10 * (table.au > 1).sum()
    assert beyond.summary["remnant_blocks"] == 0


def test_an_overhang_reaches_as_far_as_it_says_and_never_over_a_boundary():
    table = blast_table([[3, 0, 0, 0, 0, 3, 0, 0, 0]] * 3)
    table["phase"] = table.x > 1010
    limits = {"plant": {"tonnes": {"max": 1000}}}
    options = {"cutoff": 2, "width": 6, "boundaries": "phase", "destinations": limits}
    assert as_plan(dig(table, overhang=4, **options).blocks)[0] == "pdddddddd"
    assert as_plan(dig(table, overhang=2, **options).blocks)[0] == "ddddddddd"


def two_benches():
    low, high = blast_table([[3, 3, 0, 0]] * 2), blast_table([[0, 0, 2, 2]] * 2, z=107.5)
    return pd.concat([low, high], ignore_index=True)


def test_benches_are_marked_out_apart_and_can_be_chosen():
    result = dig(two_benches(), cutoff=1, width=4)
    assert list(result.benches.objective) == list(result.benches.bound) == [80, 40]
    for chosen in ({"bench": 1}, {"elevation": 107}):
        result = dig(two_benches(), cutoff=1, width=4, **chosen)
        assert (result.objective, set(result.blocks.z)) == (40, {107.5})


def test_a_limit_is_on_all_the_benches_together():
    limits = {"plant": {"tonnes": {"max": 60}}}
    result = dig(two_benches(), cutoff=1, width=4, destinations=limits)
    assert list(result.benches.objective) == [80, 0]
    assert result.bound == 80
    assert list(result.cuts.destination) == ["plant", "dump", "dump"]


def test_a_destination_takes_only_the_rock_that_it_accepts():
    table = blast_table([[3, 3, 3, 3, 0]] * 2)
    table["rock"] = np.where(table.x == 1005, "clay", "fresh")
    result = dig(table, cutoff=1, width=4, destinations={"plant": {"accepts": "fresh"}})
    assert as_plan(result.blocks)[0] == "ppddd"


def test_several_widths_give_a_falling_curve_and_the_first_is_marked_out():
    table = priced(blast_table(lode(8, 10)))
    result = dig(table, width=[4, 8, 2, 6])
    curve = result.tables["widths"]
    assert list(curve.width) == ["2", "4", "6", "8"]
    assert curve.value.is_monotonic_decreasing
    assert curve.value[0] == pytest.approx(table.filter(like="value").max(axis=1).sum())
    assert list(curve.loc[0, ["dilution", "ore_loss", "misrouted"]]) == [0, 0, 0]
    assert curve.value[1] == result.objective > curve.value[3]
    assert curve.dilution[1] == result.summary["dilution"]
    drawn = result.picture("widths").axes[0].lines[1]
    assert list(drawn.get_ydata()) == list(curve.value)


def test_a_width_at_which_the_limits_cannot_be_met_is_left_out_of_the_curve():
    table, limits = (
        blast_table([[3, 3, 3, 3, 3, 0]] * 3),
        {"plant": {"tonnes": {"min": 50, "max": 70}}},
    )
    result = dig(table, cutoff=1, width=[4, 2, 6], destinations=limits)
    assert list(result.tables["widths"].width) == ["2", "4"]
    assert "Width 6 is left out" in result.summary["notes"][-1]
    with pytest.raises(cpcuts.InfeasibleError, match="tonnes to plant at least 50 and at most 70"):
        dig(table, cutoff=1, width=6, destinations=limits)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cutoff": 1, "width": 1.5}, "no more than one block"),
        ({"cutoff": 1, "width": 30}, "100% of the blocks are remnants"),
        ({"cutoff": 50, "width": 4}, "unit of the grade"),
    ],
)
def test_what_was_probably_not_meant_is_a_warning_or_with_strict_an_error(options, words):
    table = blast_table(lode(5, 6))
    with pytest.warns(cpcuts.CpcutsWarning, match=words):
        assert words in dig(table, **options).summary["warnings"][0]
    with pytest.raises(cpcuts.InputError, match=words):
        dig(table, strict=True, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"width": None}, "width is missing. Give it .* width=6"),
        ({"width": "plant=4"}, "width is missing for dump"),
        ({"width": [4, "plnat=6"]}, "Did you mean 'plant'"),
        ({"width": "2,5"}, "decimals with a point"),
        ({"width": -4}, "above 0"),
        ({"width": 400}, "Check the unit"),
        ({"cutoff": None}, "tells ore from waste"),
        ({"cutoff": "high"}, "must be a grade"),
        ({"cutoff": "nan"}, "must be a grade"),
        ({"cutoff": ["a=1", "b=1"]}, "given twice"),
        ({"cutoff": "dump=1"}, "name of its own"),
        ({"bench": 3}, "only bench 0"),
        ({"boundaries": "phase"}, "no column 'phase'"),
        ({"destinations": {"plant": {"tonnes": 5}}}, "which bound"),
        ({"destinations": {"plant": {"grades": {"cu": {"min": 1}}}}}, "no grade 'cu'"),
        ({"min_size": 4}, "no option 'min_size'"),
    ],
)
def test_bad_options_are_refused_in_plain_words(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        dig(blast_table(lode(5, 6)), **{"cutoff": 1, "width": 4, **options})


@pytest.mark.parametrize("fault", ["narrow", "objective", "bound"])
def test_the_checker_stops_a_wrong_answer(monkeypatch, fault):
    def faulty(problem, *_, **__):
        labels = np.zeros(len(problem), dtype=int)
        labels[0] = fault == "narrow"
        objective = problem.values[np.arange(len(problem)), labels].sum() + (fault == "objective")
        bound = objective - 1 if fault == "bound" else objective + 1
        return marking.Regions("feasible", labels, labels < 0, objective, bound)

    monkeypatch.setattr(marking, "solve_on_ground", faulty)
    with pytest.raises(RuntimeError, match="This is a bug"):
        dig(blast_table(lode(5, 6)), cutoff=1, width=4)


def test_a_width_that_was_stopped_says_so(monkeypatch):
    def stopped_at_2(ground, shovel, *rest):
        if shovel[0].frame(ground.model.grid.size) == (1, 1):
            raise KeyboardInterrupt
        return marking.mark_out(ground, shovel, *rest)

    monkeypatch.setattr(job, "mark_out", stopped_at_2)
    result = dig(blast_table(lode(4, 6)), cutoff=1, width=[4, 2])
    assert "Width 2 is left out. The run was stopped." in result.summary["notes"]


def test_a_block_with_no_grade_is_waste_even_at_a_cutoff_of_0():
    table = blast_table([[1, 1], [1, 1]]).assign(au=[1, 2, 3, np.nan])
    with pytest.warns(cpcuts.CpcutsWarning):
        assert dig(table, cutoff=0, width=4).summary["dilution"] == 10


def test_benches_on_threads_of_their_own_get_the_lines_that_they_get_in_turn():
    mine = random_mine(2, (9, 8, 3), 1.0)
    alone, together = (cpcuts.dig(mine, width=2, straighten=True, workers=n) for n in (1, 2))
    assert together.blocks.equals(alone.blocks)
    assert together.cuts.equals(alone.cuts)
    assert (together.objective, together.bound) == (alone.objective, alone.bound)
