"""A destination's colour in every command, and names in any script."""

import math
from dataclasses import replace
from itertools import combinations

import ezdxf
import matplotlib.image
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.font_manager import fontManager

import cpcuts
from cpcuts.mine.model import Destination
from cpcuts.report import fonts
from cpcuts.report.colours import destination_colours, with_stockpiles
from cpcuts.report.theme import new_figure, png
from dig_tables import blast_table, lode, priced

TABLE = priced(blast_table(lode(8, 10)))


def colours(dumps, plants, **set_colours):
    places = [Destination(name, name in plants) for name in (*dumps, *plants)]
    model = replace(cpcuts.load(TABLE), destinations=tuple(places), colours=set_colours)
    return dict(zip((*dumps, *plants), destination_colours(model), strict=True))


def apart(first, second):
    return math.dist(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]))


def test_a_colour_follows_the_name_whatever_else_there_is():
    week = colours(["paf_dump", "dump"], ["mill", "low_grade", "leach", "high_grade", "roaster"])
    assert colours(["dump"], ["roaster", "leach"]).items() <= week.items()
    assert colours(["paf_dump"], ["high_grade", "mill"]).items() <= week.items()


def test_five_dumps_and_seven_plants_are_all_told_apart():
    found = colours([f"dump {n}" for n in range(5)], [f"ore_{n}" for n in range(7)])
    assert min(apart(*pair) for pair in combinations(found.values(), 2)) > 55
    found = colours(["dump"], ["mill", "leach"], leach="#f0a640")  # All but the mill's own.
    assert apart(found["mill"], found["leach"]) > 55


def test_a_stockpile_takes_no_colour_from_a_plant():
    model = cpcuts.load(TABLE)
    found = with_stockpiles(model, ["leach ore"])
    assert [found[place.name] for place in model.destinations] == destination_colours(model)
    assert len(set(found.values())) == 4


@pytest.mark.parametrize("command", ["dig", "solve"])
def test_a_colour_that_is_set_is_in_the_picture_the_report_and_the_dxf(tmp_path, command):
    TABLE.to_csv(tmp_path / "blast.csv", index=False)
    project = tmp_path / "blast.toml"
    project.write_text('blocks = "blast.csv"\ncolour = { Mill = "#00F", leach = "pink" }')
    options = {"dig": {"width": 4, "effort": 0.1}, "solve": {"mode": "hierarchical"}}[command]
    result = getattr(cpcuts, command)(project, colour="leach=red", workers=1, **options)
    folder = result.save(tmp_path / "out")
    pixels = matplotlib.image.imread(folder / "cuts.png")[..., :3]
    for rgb in ((0, 0, 1), (1, 0, 0)):
        assert (pixels == rgb).all(axis=-1).sum() > 2_000
    assert '["mill","#0000ff"]' in (folder / "report.html").read_text("utf-8")
    lines = ezdxf.readfile(folder / "cuts.dxf").modelspace().query("POLYLINE")
    assert {(line.dxf.layer, line.dxf.color) for line in lines} >= {("MILL", 5), ("LEACH", 1)}


def test_a_colour_that_cannot_apply_is_not_passed_over():
    with pytest.raises(cpcuts.InputError, match="not 'mill=reddish'"):
        cpcuts.load(TABLE, colour="mill=reddish")
    with pytest.warns(cpcuts.CpcutsWarning, match="'mil', which is no destination"):
        cpcuts.load(TABLE, colour={"mil": "red"})
    assert any("'stockpile'" in note for note in cpcuts.load(TABLE, colour="stockpile=red").notes)


@pytest.fixture
def system_fonts(monkeypatch):
    """The paths of the fonts that this computer seems to have."""
    paths = []
    monkeypatch.setattr(fonts, "_system_fonts", lambda: paths)
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fonts._family_with.cache_clear()
    yield paths
    fonts._family_with.cache_clear()


def write_font(path, letter):
    """A font whose one letter is a filled square."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap({ord(letter): "square"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "square"], (1000, 0)))
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": "One Square", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def drawn(text):
    picture = new_figure(2, 2, layout="none")
    picture.text(0.1, 0.3, text, size=72, weight="bold")
    png(picture)
    return picture


def test_a_name_is_drawn_with_a_font_of_the_system(tmp_path, system_fonts):
    write_font(tmp_path / "square.ttf", "矿")
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    system_fonts += [str(tmp_path / "damaged.ttf"), str(tmp_path / "square.ttf")]
    picture = drawn("矿")
    (tmp_path / "drawn.png").write_bytes(png(picture))
    dark = matplotlib.image.imread(tmp_path / "drawn.png")[..., 0] < 0.5
    assert dark.mean() == pytest.approx(1 / 4, rel=0.05)  # A square inch of four.
    assert len(picture.texts) == 1


def test_a_missing_font_is_named_in_the_notes_and_on_the_picture(system_fonts):
    assert "Noto Sans CJK and Noto Sans Thai" in drawn("矿 แร่").texts[1].get_text()
    assert len(drawn("Руда, minério, χ").texts) == 1
    result = cpcuts.dig(TABLE, width=4, cutoff={"矿石": 1.5}, workers=1, effort=0.1)
    assert sum("Install Noto Sans CJK" in note for note in result.summary["notes"]) == 1
