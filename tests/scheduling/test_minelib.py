import re

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.base.budget import Budget
from cpcuts.scheduling.closure import ultimate_pit
from cpcuts.scheduling.job import ScheduleJob
from cpcuts.scheduling.lp_relaxation import relax
from cpcuts.scheduling.readers.minelib import read_problem
from cpcuts.scheduling.units import Units
from tiny_pits import ARCS, tiny_model

PCPSP = f"""% A comment
NAME: tiny
TYPE: PCPSP
NBLOCKS: 10
NPERIODS: 2
NDESTINATIONS: 2
NRESOURCE SIDE CONSTRAINTS: 1
NGENERAL_SIDE_CONSTRAINTS: 0
DISCOUNT_RATE: 0.1
RESOURCE CONSTRAINT LIMITS:
0 0 I 1 5
0 1 G 2
OBJECTIVE_FUNCTION:
0 -5.36E+19 -1
{chr(10).join(f"{block} {block} -1" for block in range(9, 0, -1))}
RESOURCE_CONSTRAINT_COEFFICIENTS:
3 0 0 2.5
EOF
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "tiny.pcpsp"
    path.write_bytes(text.encode(encoding))
    return read_problem(path, tiny_model(0), ARCS)


@pytest.mark.parametrize(
    ("name", "pit_value", "published_lp"),
    [
        ("newman1", 26_086_899, 24_486_184),
        ("kd", 652_195_037, 409.5e6),
        ("marvin", 1_415_655_436, 863.9e6),
    ],
)
def test_ultimate_pits_and_lp_bounds_match_the_published_ones(
    minelib, name, pit_value, published_lp
):
    problem = ScheduleJob.prepare(minelib / f"{name}.blocks", None, None, {}).problem
    pit = problem.subset(ultimate_pit(problem.values, problem.arcs))
    assert round(pit.values.max(axis=1).sum()) == pit_value
    assert pit.destinations_are_fixed
    assert 1 - 1e-5 <= relax(Units.of_blocks(pit), Budget()).bound / published_lp <= 1.0005


def test_the_cpit_is_the_pcpsp_with_each_block_at_its_best_destination(minelib):
    fixed, free = (
        ScheduleJob.prepare("newman1", minelib / f"newman1.{kind}", None, {}).problem
        for kind in ("cpit", "pcpsp")
    )
    assert fixed.values[fixed.allowed] == pytest.approx(free.values[fixed.allowed])
    assert [limit.name for limit in free.limits] == ["tonnes mined", "tonnes to plant"]


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    problem = read(tmp_path, PCPSP.replace("\n", ending), encoding)
    (limit,) = problem.limits
    assert [place.is_plant for place in problem.model.destinations] == [True, False]
    assert problem.values[:, 0].tolist() == [-np.inf, *range(1, 10)]
    assert (limit.lower.tolist(), limit.upper.tolist()) == ([1, 2], [5, np.inf])
    assert (limit.amount[3, 0], limit.amount.sum()) == (2.5, 2.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 0 0 2.5\nEOF", "", "may be cut short"),
        ("TYPE: PCPSP", "TYPE: UPIT", "of type UPIT"),
        ("TYPE: PCPSP", "", "no 'TYPE:' line"),
        ("RATE: 0.1", "RATE: 10", "8% is 0.08"),
        ("0 1 G 2", "0 2 G 2", "line 12: the period must be a whole number from 0 to 1"),
        ("0 1 G 2", "0 1 X 2", "line 12: a limit is"),
        ("I 1 5", "I 6 5", "line 11: the least is above the most"),
        ("3 0 0 2.5", "3 0 0 2,5", "line 25: 5 fields"),
        ("3 0 0 2.5", "3 0 0 many", "line 25: 'many' is no number"),
        ("4 4 -1", "5 4 -1", "line 20: it repeats"),
        ("4 4 -1\n", "", "values for 9 blocks"),
        ("EOF", "GENERAL_CONSTRAINT_COEFFICIENTS:\n0 0 0 0 1\nEOF", "general side constraints"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(cpcuts.InputError, match=message):
        read(tmp_path, PCPSP.replace(old, new))


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("EOF\n", ""),
        lambda text: re.sub(r"(?m)^\d.*", lambda line: line[0].replace(" ", ":"), text),
        lambda text: re.sub(r"(?m)^\d.*", lambda line: line[0].replace(" ", " : "), text),
    ],
)
def test_eof_may_be_left_out_and_colons_may_part_the_fields(tmp_path, rewrite):
    assert rewrite(PCPSP) != PCPSP
    clean, other = read(tmp_path, PCPSP), read(tmp_path, rewrite(PCPSP))
    assert (other.values == clean.values).all()
    for part in ("amount", "lower", "upper"):
        assert (getattr(other.limits[0], part) == getattr(clean.limits[0], part)).all()


def test_another_mines_problem_is_refused(minelib):
    with pytest.raises(cpcuts.InputError, match="belongs to this model"):
        read_problem(minelib / "newman1.cpit", tiny_model(0), ARCS)


def with_general(coefficients, limits):
    """A row of six blocks that pay 1 to 6 at the plant, with no other limit."""
    values = "\n".join(f"{block} -1 {block + 1}" for block in range(6))
    return (
        "TYPE: PCPSP\nNBLOCKS: 6\nNPERIODS: 2\nNDESTINATIONS: 2\nNRESOURCE_SIDE_CONSTRAINTS: 0\n"
        f"NGENERAL_SIDE_CONSTRAINTS: {len(limits)}\nDISCOUNT_RATE: 0.25\nOBJECTIVE_FUNCTION:\n"
        f"{values}\nGENERAL CONSTRAINT COEFFICIENTS:\n"
        + "".join(f"{block} 1 {period} {row} 1\n" for block, period, row in coefficients)
        + "GENERAL CONSTRAINT LIMITS:\n"
        + "".join(f"{row} {limit}\n" for row, limit in enumerate(limits))
        + "EOF\n"
    )


@pytest.mark.parametrize(
    ("periods_of_rows", "limits", "npv"),
    [
        ([[0], [1]], ["L 2", "L 1"], 6 + 5 + 4 / 1.25),
        ([[1]], ["G 2"], 18 + 3 / 1.25),
        ([[0], [0, 1]], ["L 1", "I 0 3"], 6 + 9 / 1.25),
    ],
)
def test_general_side_constraints_bind(tmp_path, periods_of_rows, limits, npv):
    rows = enumerate(periods_of_rows)
    entries = [(block, period, row) for row, span in rows for period in span for block in range(6)]
    path = tmp_path / "row.pcpsp"
    path.write_text(with_general(entries, limits))
    blocks = pd.DataFrame({"x": range(6), "y": 0, "z": 0, "tonnes": 1})
    single = {"min_size": 1, "max_size": 1, "edge_neighbours": 0, "all_neighbours": 0}
    assert cpcuts.schedule(blocks, problem=path, time_limit=2, **single).npv == pytest.approx(npv)


def test_a_general_constraint_that_weighs_periods_unequally_is_refused(tmp_path):
    uneven = "GENERAL_CONSTRAINT_COEFFICIENTS:\n0 0 0 0 1\n1 0 1 0 1\nEOF"
    text = PCPSP.replace("NGENERAL_SIDE_CONSTRAINTS: 0", "NGENERAL_SIDE_CONSTRAINTS: 1")
    with pytest.raises(cpcuts.InputError, match="constraint 0 weighs several periods unequally"):
        read(tmp_path, text.replace("EOF", uneven))


@pytest.mark.parametrize(
    ("limits", "lost", "message"),
    [
        (["G inf"], "", "infinite limit"),
        (["L -inf"], "", "infinite limit"),
        (["L 2", "G 1"], "", "constraint 1 has no coefficients"),
        (["L 2"], "0 L 2\nEOF\n", "may be cut short"),
    ],
)
def test_a_limit_that_would_be_lost_is_refused(tmp_path, limits, lost, message):
    path = tmp_path / "row.pcpsp"
    path.write_text(with_general([(0, 0, 0)], limits).removesuffix(lost))
    with pytest.raises(cpcuts.InputError, match=message):
        read_problem(path, tiny_model(0).subset(np.arange(6)), ARCS[:0])
