"""A user's own similarity, links and start, through the public functions and the command line."""

import json
import re
import threading
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cpcuts
from cpcuts.api.load import settings_for
from cpcuts.base.checkpoint import fingerprint
from cpcuts.cli import run
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.links import refuse_impossible_links
from cpcuts.cuts.methods import CUTTING
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.io.project.opening import open_project

SMALL = {"min_size": 3, "max_size": 6, "workers": 1}


def table_of(across=4, along=3, benches=1):
    """Block (x, y) of the lowest bench has the id 100 + 10 x + y. The rows are shuffled."""
    rng, (x, y, z) = np.random.default_rng(1), np.indices((across, along, benches)).reshape(3, -1)
    grades = {"cu": rng.random(len(x)), "au": rng.random(len(x))}
    table = pd.DataFrame({"id": 100 + 10 * x + y + 1000 * z, "x": x, "y": y, "z": z, **grades})
    table = table.assign(tonnes=10, value=20 * table.cu - 9, hardness=rng.random(len(x)))
    return table.sample(frac=1, random_state=0).reset_index(drop=True)


def load(table):
    return cpcuts.load(table, grade=["cu", "au"])


BLOCKS = table_of()
MINE = load(BLOCKS)
MATRIX = np.exp(-np.abs(np.subtract.outer(*[BLOCKS.hardness.to_numpy()] * 2)))
PAIRS = pd.DataFrame(
    [(BLOCKS.id[a], BLOCKS.id[b], MATRIX[a, b]) for a, b in combinations(range(12), 2)],
    columns=["id1", "id2", "similarity"],
)


def alike(a, b):
    return np.exp(-abs(a.hardness - b.hardness))


def summed(result, matrix=MATRIX):
    cut = result.blocks.cut.where(result.blocks.remnant == 0).to_numpy()
    return np.triu(matrix * (cut[:, None] == cut), 1).sum()


def share_a_cut(result, first, second):
    blocks = result.blocks.set_index("id")
    return blocks.cut[first] == blocks.cut[second] and not blocks.remnant[first]


@pytest.fixture(scope="module")
def best():
    return cpcuts.solve(MINE, similarity=alike, **SMALL)


@pytest.mark.parametrize(
    "given",
    [
        MATRIX,
        MATRIX.tolist(),
        sparse.csr_matrix(MATRIX),
        sparse.coo_array(MATRIX),
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX, BLOCKS.id, BLOCKS.id).sort_index(),
        PAIRS,
        PAIRS[["similarity", "id2", "id1"]].assign(note="x"),
        pd.concat([PAIRS, PAIRS.rename(columns={"id1": "id2", "id2": "id1"})]),
        [*PAIRS.itertuples(index=False)],
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_form_of_a_similarity_gives_the_same_optimum(given, best):
    result = cpcuts.solve(MINE, similarity=given, **SMALL)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(summed(result)) == pytest.approx(best.objective)


def test_a_function_is_asked_in_batches_for_near_pairs_of_the_chosen_benches():
    asked = []

    def spy(a, b):
        asked.append(pd.DataFrame({"far": np.hypot(a.x - b.x, a.y - b.y), "z": a.z + b.z}))
        return np.ones(len(a))

    mine = load(table_of(8, 6, 2))
    cpcuts.solve(mine, similarity=spy, bench=1, diameter=2.5, mode="hierarchical", **SMALL)
    assert len(asked) == 2
    assert pd.concat(asked).describe().loc[["min", "max"]].round(2).to_dict("list") == {
        "far": [1, 2.24],
        "z": [2, 2],
    }


def spoilt(value, both=True):
    matrix = MATRIX.copy()
    first, second = (BLOCKS.id.tolist().index(block) for block in (110, 121))
    matrix[first, second] = value
    matrix[second, first] = value if both else matrix[second, first]
    return matrix


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        (spoilt(-1), "not be negative"),
        (spoilt(np.nan), "must be finite"),
        (spoilt(np.inf, both=False), "must be finite"),
        (spoilt(5, both=False), "symmetric"),
    ],
)
def test_an_unfit_similarity_names_its_pair(matrix, fault):
    labelled = pd.DataFrame(matrix, BLOCKS.id.rename("a"), BLOCKS.id.rename("b"))
    listed = labelled.melt(ignore_index=False).reset_index()
    row = pd.Index(BLOCKS.id).get_indexer
    for given in (
        matrix,
        sparse.csr_array(matrix),
        listed,
        lambda a, b: matrix[row(a.id), row(b.id)],
    ):
        with pytest.raises(cpcuts.InputError, match=rf"\((110, 121|121, 110)\).*{fault}"):
            cpcuts.solve(MINE, similarity=given, **SMALL)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"similarity": lambda a, b: np.ones(3)},
            r"the pair \(\d+, \d+\) on, and returned 3 values",
        ),
        ({"similarity": lambda a, b: None}, "returned None"),
        ({"similarity": lambda a, b: ["x"] * len(a)}, "must return numbers"),
        ({"similarity": np.ones((5, 5))}, r"shape \(5, 5\), and .* has 12 blocks"),
        ({"similarity": [(100, 7, 1.0)]}, r"the pair \(100, 7\) names the id '7'"),
        ({"similarity": 3}, "takes a table or a list"),
        ({"must_link": [(100, 101), (9, 100)]}, r"`must_link`, row 1: the pair \(9, 100\)"),
        ({"must_link": (100, 101)}, "two ids a row, not 100"),
        ({"cannot_link": [(100, 100)]}, r"\(100, 100\) links a block to itself"),
        ({"cannot_link": BLOCKS}, "needs two ids in each row"),
        ({"warm_start": [1, 2]}, "has 2 labels, and needs 12"),
        ({"warm_start": np.ones((12, 2))}, "a label for each block"),
        ({"warm_start": [0] * 12, "start": [0] * 12}, "not both"),
        ({"grade_weights": {"ag": 1}}, "'ag', which is no grade"),
        ({"grade_weights": "cu"}, "each grade with its power"),
        ({"grade_weights": {"cu": -1}}, "from 0 to 8"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        cpcuts.solve(MINE, **SMALL, **options)


def test_several_grades_multiply_their_terms():
    def term(grade, power):
        apart = np.abs(np.subtract.outer(*[grade.to_numpy()] * 2)) / np.ptp(grade.to_numpy())
        return np.maximum(apart, 0.05) ** -power

    plain = {"distance_weight": 0, "destination_penalty": 1, **SMALL}
    for powers, of_cu in (({"au": 0.5}, 1), ("au=0.5, cu=2", 2)):
        result = cpcuts.solve(MINE, grade_weights=powers, **plain)
        wanted = summed(result, term(BLOCKS.cu, of_cu) * term(BLOCKS.au, 0.5))
        assert (result.status, result.objective) == ("optimal", pytest.approx(wanted))
        assert cpcuts.check(MINE, result).objective == pytest.approx(wanted)


def test_the_built_in_similarity_as_a_function_changes_nothing():
    mine, terms = load(table_of(benches=2)), {"grade_weights": {"au": 2}, "distance_weight": 2}
    built_in = cpcuts.similarity(mine, **terms)
    own = cpcuts.solve(mine, similarity=built_in, **SMALL)
    assert own.blocks.equals(cpcuts.solve(mine, **terms, **SMALL).blocks)
    assert cpcuts.check(mine, own, similarity=built_in).objective == pytest.approx(own.objective)
    a, b = mine.columns[:6], mine.columns[6:12]
    assert built_in(a, b).tolist() == built_in(a.drop(columns="id"), b).tolist()


def test_options_that_do_nothing_are_warned_of():
    with pytest.warns(cpcuts.CpcutsWarning, match="`grade_weight` has no effect"):
        cpcuts.solve(MINE, similarity=alike, grade_weight=2, **SMALL)
    with pytest.warns(cpcuts.CpcutsWarning, match="`start` has no effect"):
        cpcuts.solve(MINE, mode="ward", warm_start=[0] * 12, **SMALL)


def test_check_compare_and_tradeoff_take_them(best, tmp_path):
    given = {"similarity": alike, "must_link": [(100, 121)], "cannot_link": [(120, 121)], **SMALL}
    compared = cpcuts.compare(MINE, warm_start=best, **given).results.values()
    by_value = cpcuts.solve(MINE, objective="value", **given)
    for result in (*compared, *cpcuts.tradeoff(MINE, points=3, **given).results, by_value):
        assert result.cuts.similarity.sum() == pytest.approx(summed(result))
        assert share_a_cut(result, 100, 121)
        assert not share_a_cut(result, 120, 121)
    assert cpcuts.check(MINE, best).objective == best.objective
    broken = cpcuts.check(MINE, by_value, must_link=[(120, 121)], cannot_link=[(100, 121)])
    assert broken.broken_rules == {"must_link": 2, "cannot_link": 1}
    with pytest.warns(cpcuts.CpcutsWarning, match="made for a similarity of your own"):
        cpcuts.check(MINE, best.save(tmp_path))


@pytest.mark.parametrize("option", ["similarity", "must_link", "cannot_link", "warm_start"])
def test_a_schedule_refuses_them(option):
    with pytest.raises(cpcuts.InputError, match="does not take it"):
        cpcuts.schedule(MINE, **{option: [(100, 101)]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"must_link": [(100, 1100)]}, r"\(100, 1100\) cannot be met: .* benches 0 and 1"),
        ({"must_link": [(100, 120), (120, 140)]}, "blocks 1[04]0 and 1[04]0 lie 4 apart"),
        (
            {
                "must_link": [(100, 101)],
                "max_tonnes": 19,
                "min_size": 1,
                "edge_neighbours": 0,
                "all_neighbours": 0,
            },
            "weigh 20 t",
        ),
        ({"must_link": [(100, 101)], "boundaries": "y"}, "across a boundary"),
        (
            {"must_link": [(100, 101), (101, 102), (130, 131)], "cannot_link": [(100, 102)]},
            r"^`must_link` \(100, 101\), \(101, 102\) and `cannot_link` \(100, 102\) contradict",
        ),
        (
            {
                "must_link": [(100, 111), (130, 131)],
                "cannot_link": [(100, 101), (110, 111), (120, 121)],
            },
            r"^`must_link` \(100, 111\) and `cannot_link` \(100, 101\), \(110, 111\) cannot be met",
        ),
    ],
)
def test_links_that_cannot_be_met_are_named(options, words):
    with pytest.raises(cpcuts.InfeasibleError, match=words):
        cpcuts.solve(load(table_of(5, 3, 2)), **SMALL | options)


@pytest.mark.parametrize(("gate", "most"), [(None, 60), (5, 13)])
def test_a_wall_across_a_must_link_is_refused_before_any_search(gate, most):
    model = load(table_of(8, 8))
    must = np.array([[120, 151]])
    wall = np.array([(130 + y, 140 + y) for y in range(8) if y != gate] + [(100, 101)])

    def refuse(max_size):
        options = {"must_link": must, "cannot_link": wall, "max_size": max_size, "diameter": 20}
        settings = settings_for(model, options | {"min_size": 3})
        refuse_impossible_links(model, settings.links, [Problem.of_bench(model, 0, settings)])

    with pytest.raises(cpcuts.InfeasibleError, match=r"link \(130, 140\), .* no cut can"):
        refuse(most - 1)
    if gate:  # The way through it takes 6 blocks up, 2 across, and 5 back down.
        refuse(most)


def test_a_start_may_be_any_labels_or_table(best):
    cut, hasty = best.blocks.set_index("id").cut, {"similarity": alike, "mode": "tabu", **SMALL}
    words = [f"cut {label}" for label in cut]
    for start in (best, best.blocks, cut.sort_index(), cut.to_dict(), cut.to_numpy(), words):
        assert cpcuts.solve(MINE, warm_start=start, **hasty).objective == best.objective
    repaired = cpcuts.solve(MINE, warm_start=[0] * 11 + [None], **hasty)
    assert repaired.valid
    assert any("were repaired" in note for note in repaired.summary["notes"])


@pytest.mark.parametrize("options", [{"below_penalty": 0.1}, {"objective": "value"}, {}])
def test_a_start_is_not_lost_to_the_bench_below_or_to_arcs(options):
    mine = load(table_of(5, 3, 3))
    good = cpcuts.solve(mine, **options, **SMALL)
    result = cpcuts.solve(mine, mode="tabu", arc_weight=50, warm_start=good, **options, **SMALL)
    assert result.objective >= good.objective


def test_a_changed_function_resumes_no_checkpoint_and_no_store(best, tmp_path):
    def other(a, b):
        return 1 - alike(a, b)

    for function, files in ((alike, 1), (lambda a, b: alike(a, b), 1), (other, 2)):
        settings = settings_for(MINE, {"similarity": function, **SMALL})
        cut_mine(MINE, settings, checkpoint=tmp_path)
        assert len([*tmp_path.glob("*.npz")]) == files
    listing = {"mode": "csp", "store": tmp_path / "store", "must_link": [(100, 101)], **SMALL}
    cpcuts.solve(MINE, similarity=alike, max_solutions=2, **listing)
    with pytest.raises(cpcuts.InputError, match="another `similarity`"):
        cpcuts.solve(MINE, similarity=other, **listing)
    with pytest.raises(cpcuts.InputError, match="another `must_link`"):
        cpcuts.solve(MINE, similarity=alike, **listing | {"must_link": []})
    cpcuts.solve(MINE, similarity=MATRIX, max_solutions=5, **listing)
    kept = cpcuts.Solutions(tmp_path / "store").result(4)
    rows = pd.Index(BLOCKS.id).get_indexer(kept.blocks.id)
    assert kept.objective == pytest.approx(summed(kept, MATRIX[np.ix_(rows, rows)]))


def test_checkpoints_and_folders_keep_the_names_that_releases_gave_them():
    row = cpcuts.BlockModel("row", np.arange(5), np.argwhere(np.ones((5, 1, 1))), np.ones(5))
    problem = Problem.of_bench(row, 0, Settings())
    assert fingerprint((Settings().search, problem)) == "9357617d7a2f4b9c796ef47fe9436641"
    assert fingerprint(sorted(Settings().to_options())) == "87f26739fc624211d2869f40bfff27f2"


def test_a_lambda_serves_several_processes():
    mine = load(table_of(benches=2))
    options = {"similarity": lambda a, b: 1 + a.cu * b.cu, "mode": "hierarchical", "workers": 2}
    eager = replace(CUTTING, merging_blocks_for_processes=0)
    spread = cut_mine(mine, settings_for(mine, options), parameters=eager)
    assert spread.cut_of_row.tolist() == cpcuts.solve(mine, **options).blocks.cut.tolist()


def test_tables_are_inputs_that_no_result_replaces(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    BLOCKS.to_csv("mine.csv", index=False)
    (tmp_path / "cuts.csv").write_text("100,121\n")
    for flag in ("--must-link", "--cannot-link"):
        assert run(["solve", "mine.csv", "--grade", "cu", flag, "cuts.csv", "--out", "."]) == 2
        assert "cuts.csv is an input of this run" in capsys.readouterr().err
    names = ("similarity", "must_link", "cannot_link", "start")
    keys = "".join(f'{name} = "new\\{name}.csv"\n' for name in names)
    (tmp_path / "mine.toml").write_text(f'blocks = "mine.csv"\ngrade = "cu"\n{keys}')
    inputs = [path.as_posix().replace("\\", "/") for path in open_project("mine.toml").inputs]
    assert all(any(path.endswith(f"new/{name}.csv") for path in inputs) for name in names)


def test_the_command_line_and_a_project_take_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BLOCKS.assign(id="B" + BLOCKS.id.astype(str)).to_csv("mine.csv", index=False)
    named = PAIRS.assign(id1="B" + PAIRS.id1.astype(str), id2="b" + PAIRS.id2.astype(str))
    named.to_csv("alike.csv", index=False, sep=";", decimal=",")
    (tmp_path / "together.csv").write_text("B100,B121\nB130,B131\n")
    (tmp_path / "mine.toml").write_text(
        'blocks = "mine.csv"\ngrade = "cu"\nmin_size = 3\nmax_size = 6\n'
        'cannot_link = [["B120", "B121"]]\n'
    )
    links = {"must_link": [(100, 121), (130, 131)], "cannot_link": [(120, 121)]}
    wanted = pytest.approx(cpcuts.solve(MINE, similarity=alike, **links, **SMALL).objective)
    tables = ["--similarity", "alike.csv", "--must-link", "together.csv", "--workers", "1"]
    for more in (["--out", "first"], ["--start", "first", "--mode", "tabu", "--out", "second"]):
        assert run(["solve", "mine.toml", *tables, *more]) == 0
        assert json.loads((tmp_path / more[-1] / "summary.json").read_text())["objective"] == wanted
    checked = cpcuts.check("mine.csv", "second", grade="cu")
    assert checked.objective == wanted
    assert len(checked.summary["parameters"]["must_link"]) == 2
    with pytest.raises(cpcuts.InputError, match=re.escape("the project's `cannot_link`")):
        cpcuts.schedule("mine.toml")


def test_a_lambda_serves_on_dask_and_gives_the_local_cuts():
    distributed = pytest.importorskip("distributed")
    table, lock = (
        table_of(benches=2).drop(columns="au"),
        threading.Lock(),
    )  # Nothing can pickle a lock.
    own = {"similarity": lambda a, b: (a.x == b.x).to_numpy() + 0.1 * bool(lock), **SMALL}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=1, threads_per_worker=1, silence_logs=50, **quiet
    ) as cluster:
        result = cpcuts.solve(table, scheduler=cluster.scheduler_address, **own)
        assert cluster.scheduler.n_tasks > 0
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cpcuts.solve(table, **own).objective)
