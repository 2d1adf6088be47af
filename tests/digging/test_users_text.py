"""A name that looks like markup or a formula stays text in the files of every step."""

import csv
import html

import ezdxf

import cpcuts
from dig_tables import blast_table, lode
from drawings import box, save_geojson

NAME = "=<img src=x>$a^$[/b]"


def test_a_name_stays_text(tmp_path):
    table = blast_table(lode(6, 8))
    table = table.drop(columns="au").assign(au_1=table.au * 0.8, au_2=table.au * 1.2)
    (tmp_path / "markers.csv").write_text("marker,x,y,dx,dy\n=1+1,1005,5005,1.3,0.4\n")
    result = cpcuts.dig(
        table,
        width=4,
        cutoff={NAME: 2},
        realisations="au_*",
        movement=tmp_path / "markers.csv",
        straighten=True,
        against=save_geojson(tmp_path / "drawn.json", [(NAME, box(1002, 5002, 1010, 5010))]),
        workers=1,
        effort=0.05,
    )
    folder = result.save(tmp_path / "out")

    assert NAME in str(result)
    page = (folder / "report.html").read_text("utf-8")
    assert "<img src=x" not in page
    assert html.escape(NAME) in page
    for path in [*folder.glob("*.csv"), folder / "cuts.str"]:
        rows = csv.reader(path.read_text("utf-8").splitlines())
        assert not [cell for row in rows for cell in row if cell.strip().startswith("=")], path
    layers = {entity.dxf.layer for entity in ezdxf.readfile(folder / "cuts.dxf").modelspace()}
    assert layers == {"DUMP", "__IMG_SRC_X_$A_$__B_"}
