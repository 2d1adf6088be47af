"""Cuts from other tools, in the shapes that they come in."""

import numpy as np
import pandas as pd
import pytest

import cpcuts

BLOCKS = pd.DataFrame(
    [(1005 + 10 * i, 2005 + 10 * j, 50 + 5 * k, 0.1 * i) for i, j, k in np.ndindex(6, 2, 2)],
    columns=["x", "y", "z", "cu"],
).assign(id=range(100, 124), tonnes=10)
CUTS = BLOCKS[["id", "x", "y", "z"]].assign(cut=np.where(BLOCKS.x < 1030, "west", "east"))


@pytest.fixture(scope="module")
def mine():
    return cpcuts.load(BLOCKS, cutoff=0.25)


@pytest.mark.parametrize(
    "table",
    [
        CUTS,
        CUTS[["id", "cut"]].iloc[::-1],
        CUTS[["id", "cut"]].astype(str),
        CUTS.drop(columns="id").set_axis(["Easting", "Northing", "RL", "Cluster"], axis=1),
        CUTS.assign(id=range(24)),
        CUTS.assign(x=CUTS.x - 5, y=CUTS.y - 5),
        pd.concat([CUTS.assign(x=CUTS.x + shift) for shift in (-2.5, 2.5)]),
        pd.concat([CUTS, CUTS.assign(z=90, id=0, cut=None)]),
    ],
    ids=["all", "ids", "text", "other names", "own ids", "corners", "sub-blocks", "air"],
)
def test_blocks_are_found(mine, table):
    result = cpcuts.check(mine, table)
    assert (result.status, result.valid) == ("feasible", True)
    assert result.cuts.given_cut.tolist() == ["west", "east"] * 2
    assert result.cuts.destination.tolist() == ["dump", "plant"] * 2


@pytest.mark.parametrize(
    "marks", [{"cut": None}, {"cut": "-1"}, {"remnant": 1}, {"remnant": "Yes"}], ids=str
)
def test_ways_to_mark_a_remnant(mine, marks):
    table = pd.concat([CUTS.iloc[:1].assign(**marks), CUTS.iloc[1:]])
    assert cpcuts.check(mine, table).blocks.query("remnant == 1").id.tolist() == [100]


def test_a_bench_with_no_cuts_is_passed_over(mine):
    upper = CUTS.assign(cut=CUTS.cut.where(CUTS.z > 50))
    assert cpcuts.check(mine, upper).benches.bench.tolist() == [1]
    assert cpcuts.check(mine, CUTS, bench=0).benches.bench.tolist() == [0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CUTS.drop(columns="cut"), "needs a column 'cut'"),
        (CUTS[["x", "y", "cut"]], "needs a column 'z'"),
        (CUTS.iloc[:0], "gives no block a cut"),
        (CUTS.iloc[1:], "lacks 1 of the blocks .* id 100 on bench 0"),
        (CUTS.assign(x=CUTS.x + 500), "has no such block"),
        (CUTS.assign(x=np.inf), "has no such block"),
        (CUTS.assign(remnant="maybe"), "must be 0 or 1"),
        (pd.concat([CUTS, CUTS.iloc[:1].assign(cut="east")]), "rows 0 and 24: block 100"),
    ],
)
def test_faulty_tables_are_refused(mine, table, message):
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.check(mine, table)


def test_a_folder_keeps_its_rules_until_an_option_overrules_them(mine, tmp_path):
    folder = cpcuts.check(mine, CUTS, max_size=5, preset="paper").save(tmp_path)
    assert cpcuts.check(mine, folder).broken_rules == {"max_size": 4}
    assert cpcuts.check(mine, folder, max_size=6).valid
    assert (
        cpcuts.check(mine, folder).objective == cpcuts.check(mine, CUTS, preset="paper").objective
    )
    assert (
        cpcuts.check(mine, folder, preset="default").objective == cpcuts.check(mine, CUTS).objective
    )


@pytest.mark.parametrize(
    ("summary", "message"), [('{"format_version": 2}', "Upgrade cpcuts"), ("[", "damaged")]
)
def test_an_unreadable_folder_is_refused(mine, tmp_path, summary, message):
    (tmp_path / "summary.json").write_text(summary)
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.check(mine, tmp_path)


def test_the_folder_of_a_schedule_is_judged_on_its_pit(mine, tmp_path):
    CUTS.query("cut == 'east'").to_csv(tmp_path / "blocks.csv", index=False)
    (tmp_path / "summary.json").write_text('{"format_version": 1, "npv": 0}')
    summary = cpcuts.check(mine, tmp_path, slope=45).summary
    assert [summary[name] for name in ("valid", "blocks", "arcs")] == [True, 12, 1]


def test_the_returned_table_reads_back(tmp_path):
    """Its input has a column `cut` of its own, which is not the one to read."""
    mine = cpcuts.load(BLOCKS.assign(cut=range(24)))
    folder = cpcuts.check(mine, CUTS, bench=1).save(tmp_path)
    assert cpcuts.check(mine, folder / "input_with_cuts.csv").cuts.blocks.tolist() == [6, 6]
