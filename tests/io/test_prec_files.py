from dataclasses import replace

import numpy as np
import pytest

from cpcuts.errors import InputError
from cpcuts.io.project.slopes import find_slopes, read_prec
from cpcuts.io.tables.text import LIMITS, ReaderLimits
from cpcuts.mine.model import BlockModel

# Block 30 is air, between 10 below and 40 above.
MODEL = BlockModel(
    "pit", np.array([40, 10, 20]), np.array([[0, 0, 2], [0, 0, 0], [1, 0, 1]]), np.ones(3)
)
CLEAN = "10 2 20 30\n20 0\n30 1 40\n40 0\n"
ARCS = [[1, 0], [1, 2]]


def read(tmp_path, content, model=MODEL, limits=LIMITS):
    path = tmp_path / "pit.prec"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return sorted(read_prec(path, model, limits).tolist())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t").encode("utf-16"),
        f"% façade\n\n{CLEAN}  # the end\n\nEOF\n".encode("cp1252"),
        'Pit 2 precedence\nid;count;first;second\n"10";2;20;30\n20;0;;\n30;1;40;\n40;0;;\n;;;\n',
        "10.0,2,20.0,30.0\n20,0,,\n30,1,40.0,\n40,0,,\n",
        "40 0\n30 1 40\n10 1 30\n20 0\n10 1 20\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == ARCS


def test_ids_may_be_text(tmp_path):
    model = replace(MODEL, ids=np.array(["top", "B#1", "é"], dtype=object))
    assert read(tmp_path, "B#1 2 é air\né 0\nair 1 top\ntop 0\n", model) == ARCS


@pytest.mark.parametrize("chunk", [5, 1000])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("% note\n" + CLEAN.replace("30 1 40", "30 2 40"), "line 4: 1 predecessors follow '30 2'"),
        (CLEAN.replace("40 0", "40"), "line 4: 0 predecessors follow '40'"),
        (CLEAN.replace("1 40", "1 4O"), "line 3: '4O' is no whole number"),
        (CLEAN.replace("1 40", "1 41"), "line 3: block 30 needs 41, which has no line"),
        (CLEAN.replace("40 0", "40 1 20"), "line 4: block 40 needs 20, which lies below"),
        (CLEAN.replace("20 0\n", ""), "no line for 1 of the blocks of pit, such as 20"),
        ("", "no line for 3 of the blocks"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, chunk, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, limits=ReaderLimits(prec_chunk=chunk))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.prec"):
        find_slopes(MODEL, tmp_path / "none.prec")


def test_a_slope_overrules_the_models_own_file(tmp_path):
    (tmp_path / "own.prec").write_text(CLEAN)
    model = replace(MODEL, precedence_file=tmp_path / "own.prec")
    assert sorted(find_slopes(model).arcs.tolist()) == ARCS
    assert find_slopes(model, slope=90).arcs.tolist() == [[1, 0]]


def test_the_slope_gives_marvins_own_arcs(minelib):
    table = np.loadtxt(minelib / "marvin.blocks", usecols=range(4), dtype=np.int64)
    model = BlockModel("marvin", table[:, 0], table[:, 1:], np.ones(len(table)))
    from_file = set(map(tuple, find_slopes(model, minelib / "marvin.prec").arcs.tolist()))
    from_slope = set(map(tuple, find_slopes(model, slope=45).arcs.tolist()))
    assert from_file == from_slope
