"""Markers as people save them, and the movement between them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cpcuts.digging.movement.markers import read_markers
from cpcuts.digging.movement.moving import MovementField, misses, move
from cpcuts.errors import InputError
from simulated import simulated_model

HEAD = "marker,x_before,y_before,x_after,y_after\n"
ROWS = "A,102.5,203,104.5,204\nB,114,203.25,117,203.25\nC,103,215,105,217.5\nD,113,216,116,217\n"
SHIFTS = [[2, 1], [3, 0], [2, 2.5], [3, 1]]
CHANGES = "A,102.5,203,2,1\nB,114,203.25,3,0\nC,103,215,2,2.5\nD,113,216,3,1\n"

SAVED = {
    "clean": HEAD + ROWS,
    "utf-16": (HEAD + ROWS).encode("utf-16"),
    "semicolons": (HEAD + ROWS).replace(",", ";").replace(".", ","),
    "title": "Blast 350-12\n\n" + HEAD + ROWS,
    "a lost one": HEAD + "E,108,210,,\n" + ROWS,
    "lost in words": HEAD + ROWS + "E,108,210,Lost,not found\nF,108,211,-999,-999\n",
    "changes": "id,x,y,dx,dy\n" + CHANGES,
    "changes in words": "Name,Easting,Northing,Delta E (m),Delta N (m)\n" + CHANGES,
    **{
        head: f"{head}\n{ROWS}"
        for head in (
            "BMM No,Pre-blast Easting (m),Pre-blast North (m),Post-blast Easting (m),PostNorthing",
            "id,x0,y0,x1,y1",
            "id,X1,Y1,X2,Y2",
            "hole,x,y,x_new,y_new",
            "id,FROM_X,FROM_Y,TO_X,TO_Y",
            "id,east_initial,north_initial,east,north",
        )
    },
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "markers.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_markers(saved, form):
    markers = read_markers(saved(SAVED[form]))
    assert markers.names.tolist() == list("ABCD")
    assert markers.before.tolist() == [[102.5, 203], [114, 203.25], [103, 215], [113, 216]]
    assert markers.shift.tolist() == SHIFTS
    assert any("not found again" in note for note in markers.notes) == ("lost" in form)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD.replace("y_after", "why") + ROWS, "no column that is plainly y after the blast"),
        ("id,x,y,stage\nA,102,203,pre\nA,104,204,post\n", "one row a marker"),
        ("x,y,x0,y0,x1,y1\n1,2,3,4,5,6\n", "too many columns"),
        ("x_pre,y_pre,x_post,y_post,x_final\n1,2,3,4,5\n", "several .*x_post, x_final"),
        (HEAD + ROWS.replace("117,", "11 7,"), "line 3: '11 7' in column 'x_after'"),
        (HEAD + ROWS.replace("117,", ","), "line 3: column 'x_after' has no value"),
        (HEAD + ROWS.replace("C,103", "C,"), "line 4: column 'x_before' has no value"),
        (HEAD + "A,102,203,,\nB,103,204,,\n", "no marker with a position after"),
        (HEAD + ROWS.replace("116,217", "0,0"), "line 5: a movement of 244"),
        (HEAD + "A,203,102,204,104\n", "no marker starts in or near the blast.*Swap x and y"),
        (HEAD + "A,9102,9203,9104,9204\n", "in the same coordinates"),
        (HEAD + ROWS * 126, "504 rows; the limit is 500"),
        (HEAD, "no rows of data"),
    ],
)
def test_a_mistake_is_named(saved, content, message):
    with pytest.raises(InputError, match=f"markers.csv.*{message}"):
        move(simulated_model(0), saved(content))


def test_a_stray_marker_is_pointed_out_and_a_far_one_left_out(saved):
    model = simulated_model(0)
    assert move(model, saved(HEAD + ROWS)).model.warnings == ()
    (warning,) = move(model, saved(HEAD + ROWS + "E,108,210,101,201\n")).model.warnings
    assert "line 6: marker E" in warning
    movement = move(model, saved(HEAD + ROWS + "E,508,210,501,201\n"))
    assert len(movement.markers) == 4
    assert any(re.search("far from the blast.*line 6", note) for note in movement.model.notes)


def test_the_field_passes_through_the_markers_and_levels_off(saved):
    markers = read_markers(saved(HEAD + ROWS))
    field = MovementField(markers)
    np.testing.assert_allclose(
        field.shift_at(np.c_[markers.before, np.zeros(4)]), SHIFTS, atol=1e-9
    )
    assert np.abs(field.shift_at(np.array([[1e4, -1e4, 0]]))).max() < 4


def test_along_a_row_of_markers_the_field_is_linear(saved):
    markers = read_markers(saved("x,y,dx,dy\n0,0,1,0\n10,0,3,0\n20,0,9,0\n20,0,5,0\n"))
    points = np.array([[-5.0, 0, 0], [5, 0, 0], [15, 0, 0], [40, 0, 0]])
    assert MovementField(markers).shift_at(points)[:, 0] == pytest.approx([1, 2, 5, 7])
    assert misses(markers) == pytest.approx([2, 1, 4, 4])


def test_each_bench_moves_as_the_markers_at_its_depth(saved):
    path = saved("x,y,z,dx,dy\n108,209,50,8,0\n108,209,55,2,0\n")
    model = simulated_model(0, shape=(3, 3, 2), filled=1)
    model = replace(model, grid=replace(model.grid, size=(0.1, 0.1, 5), origin=(108, 209, 50)))
    moved = move(model, path).model
    middles = [
        np.average(moved.centres[rows, 0], weights=moved.tonnes[rows])
        for rows in moved.benches.values()
    ]
    assert middles == pytest.approx([116.1, 110.1], abs=0.2)
    elsewhere = MovementField(read_markers(path)).shift_at(np.array([[108.0, 209, 0]]), 5)
    assert elsewhere[0] == pytest.approx([5, 0])


def test_a_vast_elevation_is_no_value(tmp_path):
    (tmp_path / "m.csv").write_text("x,y,z,dx,dy\n5,5,1e200,1,0\n9,5,50,2,0\n")
    with pytest.raises(InputError, match="line 2: column 'z' has no value"):
        read_markers(tmp_path / "m.csv")
