"""The printed sheets, read from their pages before these are saved."""

from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.text import Text

import cpcuts
from cpcuts.digging.markout import Markout
from cpcuts.digging.report import dig_plan
from cpcuts.digging.report.sheet import POINT, Flitch, lay_out
from cpcuts.report.labels import LabelStyle, place_labels, shortened
from cpcuts.report.tables import ledger_table
from dig_tables import blast_table, priced

GRADES = ["au", "cu", "ag", "fe", "s"]


def patchwork(rows, columns, benches=1):
    """A polygon for each square of four blocks, with long names."""
    grades = np.random.default_rng(0).uniform(1, 2, (2 * rows, 2 * columns))
    table = pd.concat([priced(blast_table(grades, z=102.5 + 5 * k)) for k in range(benches)])
    table = table.assign(**{name: table.au * n for n, name in enumerate(GRADES[1:], 2)})
    model = cpcuts.load(table, grade=GRADES, block_size=(2, 2, 5))
    markout = Markout.of(model, (model.cells[:, :2] // 2).sum(axis=1) % 3, 4)
    polygons = ledger_table(markout)
    names = [f"RL{p.bench}_B7_{p.destination}_fresh{p.cut:03}" for p in polygons.itertuples()]
    return markout, polygons.assign(name=names, blast="B7"), table


def texts(page):
    return [text.get_text() for text in page.findobj(Text) if text.get_text()]


def line_of(page, name):
    """The words of the table's line that begins with this."""
    up = next(text.get_position()[1] for text in page.texts if text.get_text() == name)
    return " ".join(t.get_text() for t in page.texts if t.get_position()[1] == up).split()


def test_each_blast_and_flitch_has_a_sheet_with_its_own_polygons_and_figures():
    markout, polygons, blocks = patchwork(2, 4, benches=2)
    polygons["blast"] = np.where(shapely.bounds(markout.shapes)[:, 0] < 1008, "B7", "B8")
    flitches = list(Flitch.all_of(markout, polygons))
    pages = [page for flitch in flitches for page in dig_plan.dig_plan_pages(flitch)]
    assert [page.texts[0].get_text() for page in pages] == [
        f"Blast {blast}, level {floor} to {floor + 5}: dig plan"
        for blast in ("B7", "B8")
        for floor in (105, 100)
    ]
    page, rock = pages[1], blocks.query("z < 105 and x < 1008")
    assert {"N", "1004 E"} <= set(texts(page))
    assert date.today().isoformat() in page.texts[1].get_text()
    own = polygons.query("blast == 'B7' and bench == 0")
    assert sorted(text.get_text() for text in page.axes[0].texts) == sorted(own.name)
    for name, shape in zip(own.name, markout.shapes[own.index], strict=True):
        held = rock[shapely.contains_xy(shape, rock.x, rock.y)]
        printed = list(map(float, line_of(page, name)[2:]))
        assert printed == pytest.approx([40, *held[GRADES].mean()], abs=0.0051)
    totals = list(map(float, line_of(page, "4 polygons in all")[4:]))
    assert totals == pytest.approx([160, *rock[GRADES].mean()], abs=0.0051)

    # The stated scale is the plan's own, both ways.
    ratio = next(text for text in texts(page) if text.startswith("Scale")).split()[1][2:]
    corners = page.axes[0].transData.transform([(1000, 5000), (1001, 5001)]) / page.dpi * 25.4
    assert corners[1] - corners[0] == pytest.approx([1000 / float(ratio)] * 2)


@pytest.mark.parametrize(("on_a_sheet", "plans"), [(120, 1), (60, 2)])
def test_no_polygon_of_a_crowded_flitch_is_left_out(monkeypatch, on_a_sheet, plans):
    layout = replace(dig_plan.LAYOUT, polygons_on_a_sheet=on_a_sheet)
    monkeypatch.setattr(dig_plan, "LAYOUT", layout)
    markout, polygons, _ = patchwork(9, 10)
    pages = list(dig_plan.dig_plan_pages(next(Flitch.all_of(markout, polygons))))
    labels = {t.get_text().replace("\n", "") for p in pages for a in p.axes for t in a.texts}
    for polygon in polygons.itertuples():
        initials = f"{polygon.destination[0].upper()}F{polygon.cut:03}"
        assert labels & {polygon.name, polygon.name.removeprefix("RL0_B7_"), initials}
    assert set(polygons.name) <= {text.get_text() for page in pages for text in page.texts}
    assert min(sum(bool(page.axes) for page in pages), 2) == plans
    assert all(0 < at < 1 for page in pages for text in page.texts for at in text.get_position())


def test_labels_keep_clear_of_each_other_and_lie_in_or_lead_to_their_polygons():
    seeds = shapely.multipoints(np.random.default_rng(1).normal(110, 25, (70, 2)))
    shapes = shapely.get_parts(shapely.voronoi_polygons(seeds)) & shapely.box(40, 40, 180, 180)
    shapes, frame = shapes[shapely.area(shapes) > 0], shapely.box(0, 0, 220, 220)
    names = [f"high_grade{number:02}" for number in range(len(shapes))]
    labels = place_labels(shapes, names, POINT, LabelStyle(), frame)
    assert sorted(label.polygon for label in labels) == list(range(len(shapes)))
    assert {label.has_leader for label in labels} == {True, False}
    for label in labels:
        assert label.text.replace("\n", "") == names[label.polygon]
        assert frame.contains(label.box)
        marked = shapely.Point(label.anchor) if label.has_leader else label.box
        assert shapes[label.polygon].contains(marked)
    assert not any(first.box.intersects(second.box) for first, second in combinations(labels, 2))


def test_sheets_in_western_and_in_other_letters_are_saved_in_one_file(tmp_path):
    markout, polygons, _ = patchwork(1, 2, benches=2)
    polygons["blast"] = np.where(polygons.bench, "Peña\xa0€ $1$ (é)", "Łódź Руда")
    dig_plan.write_dig_plan(markout, polygons, tmp_path / "plan.pdf")
    saved = (tmp_path / "plan.pdf").read_bytes()
    assert all(part in saved for part in (b"/Count 2", b"Helvetica", b"DejaVuSans"))


def test_shortened_names_stay_distinct():
    names = ["410_B7_low_grade01", "410_B7_leach01", "410_B7_mill_2_01"]
    assert shortened(names, to_initials=False) == (
        ["low_grade01", "leach01", "mill_2_01"],
        "Each name begins with 410_B7_",
    )
    assert shortened(names, to_initials=True)[0] == ["LG01", "L01", "M2_01"]
    assert shortened([*names, "410_B7_marginal_2_01"], True)[0][2:] == ["Mi2_01", "Ma2_01"]
    assert shortened(["7", "R8"], to_initials=True) == (["7", "R8"], "")


def test_every_stake_is_on_one_sheet_that_shows_it():
    points = np.random.default_rng(0).uniform((452_000, -90), (452_700, 310), (900, 2))
    _, views = lay_out(np.array([points.min(axis=0), points.max(axis=0)]), points, 140, 270)
    assert sorted(n for view in views for n in view.own) == list(range(900))
    for view in views:
        low, high = view.bounds
        assert len(view.own) <= 140
        assert ((low < points[view.own]) & (points[view.own] < high)).all()
