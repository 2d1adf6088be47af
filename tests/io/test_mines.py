"""The demo, MineLib, its download, and files written by other people's tools."""

import io
import re
import shutil
import threading
import zipfile
from functools import partial
from hashlib import sha256
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.errors import InputError
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.project.opening import open_project
from cpcuts.io.project.slopes import find_slopes
from cpcuts.mine.synthetic import synthetic_mine
from saved_files import read

KD = "0 11 0 18 100 -75 2 0 0\n1 12 0 18 200 850 1 0.5 1000\n2 12 1 17 100 -75 2 0.1 0\n"


def test_the_demo_looks_like_a_mine():
    demo = open_project().model
    sizes = [len(rows) for rows in demo.benches.values()]
    assert "synthetic" in demo.title
    assert (len(sizes), 80 <= sizes[15] <= 100, max(sizes) < 300) == (20, True, True)
    assert demo.is_plant.tolist() == [False, True, True]
    assert set(demo.apriori[demo.benches[15]]) == {0, 1, 2}
    assert np.corrcoef(demo.grades["cu"], demo.grades["au"])[0, 1] > 0.6
    np.testing.assert_array_equal(demo.values, synthetic_mine().values)


def test_a_synthetic_mine_has_the_size_and_seed_asked_for():
    assert len(synthetic_mine(12_345)) == 12_345
    assert not np.array_equal(synthetic_mine(seed=1).grade, synthetic_mine().grade)


@pytest.mark.parametrize(
    "content",
    [
        KD,
        "% KD\n" + KD.replace("\n", "  % a block\r\n"),
        "id x y z tonn blockvalue destination CU% process_profit\n" + KD,
        KD.replace(" ", " :\t"),
        KD.replace(" ", ";").replace(".", ","),
        KD.encode("utf-16"),
    ],
    ids=["clean", "comments", "header", "colons", "spreadsheet", "utf-16"],
)
def test_a_blocks_file_takes_its_instance_s_meanings(tmp_path, content):
    model = read(tmp_path, content, "KD.blocks")
    assert model.values.tolist() == [[-75, -75], [-150, 850], [-75, -75]]
    assert model.apriori.tolist() == [0, 1, 0]
    assert (model.grade.tolist(), list(model.benches)) == ([0, 0.5, 0.1], [17, 18])


def test_a_blocks_file_that_is_unknown_or_cut_short(tmp_path):
    model = read(tmp_path, KD, "other.blocks", tonnes="column5")
    assert (model.tonnes.tolist(), model.grade.tolist()) == ([100, 200, 100], [0, 0.5, 0.1])
    with pytest.raises(InputError, match="has 9 columns, but MineLib's marvin has 8"):
        read(tmp_path, KD, "marvin.blocks")
    with pytest.raises(InputError, match="line 4 has 6 cells"):
        read(tmp_path, KD + "3 12 2 17 100 -7", "kd.blocks")


def test_newman1_has_the_published_totals(minelib):
    project = open_project(minelib / "newman1.blocks")
    model = project.model
    rows = model.benches[15][~np.isin(model.ids[model.benches[15]], [1, 12, 101])]
    assert model.tonnes[rows].sum() == pytest.approx(409_939.32, abs=0.01)
    assert model.tonnes[rows] @ model.grade[rows] / 100 == pytest.approx(3_642.78, abs=0.01)
    assert model.values[rows].max(axis=1).sum() == pytest.approx(575_583.00, abs=0.01)
    assert set(model.rock[np.isinf(model.values[:, 1])]) == {"0"}
    assert (model.precedence_file.name, project.companion(".cpit").name) == (
        "newman1.prec",
        "newman1.cpit",
    )


@pytest.mark.parametrize("file", ["kd.upit", "marvin.cpit"])
def test_derived_values_are_those_of_minelib_s_own_problems(minelib, file):
    model = open_project(file.split(".")[0]).model
    listed = (minelib / file).read_text().split("OBJECTIVE_FUNCTION:")[1]
    published = np.loadtxt(io.StringIO(listed.strip()), max_rows=len(model))[:, 1]
    np.testing.assert_allclose(model.values.max(axis=1), published, rtol=1e-6, atol=0.01)


def test_mclaughlin_keeps_its_own_value_at_its_own_destination(minelib):
    model = open_project("mclaughlin_limit").model
    own = np.take_along_axis(model.values, model.apriori[:, None], axis=1)[:, 0]
    assert (own == model.columns["value"]).all()
    assert np.median(model.values[:, 0] / model.tonnes) == pytest.approx(-1.32, abs=1e-3)


def test_p4hd_is_ore_where_its_own_column_says_so(minelib):
    model = open_project("p4hd").model
    is_ore = np.loadtxt(minelib / "p4hd.blocks", usecols=6) == 1
    assert (model.is_plant[model.apriori] == is_ore).all()
    assert (is_ore & (model.columns["value"] <= 0)).sum() == 7_871


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The folder of a loopback server, which stands in for every public address."""
    served = tmp_path / "served"
    served.mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(QuietFiles, directory=served)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("CPCUTS_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CPCUTS_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("CPCUTS_DATA", raising=False)
        monkeypatch.setitem(INSTANCES["kd"].checksums, ".blocks", sha256(KD.encode()).hexdigest())
        monkeypatch.chdir(tmp_path)
        yield served
        server.shutdown()


def test_a_name_is_downloaded_once_and_its_companions_on_demand(mirror):
    with zipfile.ZipFile(mirror / "kd.blocks.zip", "w") as archive:
        archive.writestr("kd.blocks", KD)
    (mirror / "kd.cpit").write_text("NAME: kd\n")
    assert open_project("kd").companion(".cpit").read_text() == "NAME: kd\n"
    shutil.rmtree(mirror)
    assert len(open_project("kd").model) == 3


# The lowest block needs the first alone, where 45 degrees would ask for the second.
KD_PREC = "0 0\n1 0\n2 1 0\n"


def test_slopes_are_downloaded_when_they_are_needed_and_only_then(mirror, tmp_path, monkeypatch):
    monkeypatch.setitem(INSTANCES["kd"].checksums, ".prec", sha256(KD_PREC.encode()).hexdigest())
    (mirror / "kd.blocks").write_text(KD)
    (mirror / "kd.prec").write_text(KD_PREC)
    cached = tmp_path / "cache" / "minelib" / "kd.prec"
    model = open_project("kd").model
    cpcuts.solve(model, mode="hierarchical", workers=1)
    assert not find_slopes(model, slope=45).from_minelib
    assert not cached.exists()

    slopes = find_slopes(model)
    assert slopes.arcs.tolist() == [[2, 0]]
    assert (slopes.file, slopes.from_minelib, slopes.warnings) == (cached, True, ())
    shutil.rmtree(mirror)
    assert find_slopes(open_project("kd").model).arcs.tolist() == [[2, 0]]


def test_slopes_that_cannot_be_had_are_not_passed_off_as_minelib_s(mirror, tmp_path):
    (mirror / "kd.blocks").write_text(KD)
    slopes = find_slopes(open_project("kd").model)
    assert (slopes.from_minelib, slopes.origin[:10]) == (False, "45 degrees")
    assert re.search(r"not MineLib's problem.*/kd\.prec and put it in instances", *slopes.warnings)
    (tmp_path / "instances").mkdir()
    (tmp_path / "instances" / "kd.prec").write_text(KD_PREC)
    assert find_slopes(open_project("kd").model).arcs.tolist() == [[2, 0]]


def test_a_user_s_own_copy_sets_off_no_download(mirror, tmp_path):
    (mirror / "kd.prec").write_text(KD_PREC)
    [warning] = find_slopes(read(tmp_path, KD, "kd.blocks")).warnings
    assert f"put it in {tmp_path.resolve()}." in warning
    assert not (tmp_path / "cache").exists()


def test_a_wrong_checksum_keeps_nothing(mirror, tmp_path):
    (mirror / "kd.blocks").write_text(KD.replace("850", "851"))
    with pytest.raises(InputError, match="checksum is wrong"):
        open_project("kd")
    assert not (tmp_path / "cache").exists()


def test_a_failed_download_says_which_file_to_put_where(mirror, tmp_path):
    with pytest.raises(InputError, match=r"/kd\.blocks and put it in instances or .*CPCUTS_DATA"):
        open_project("kd")
    (tmp_path / "instances").mkdir()
    (tmp_path / "instances" / "kd.blocks").write_text(KD)
    assert len(open_project("kd").model) == 3
    with pytest.raises(InputError, match="Did you mean 'newman1'"):
        open_project("newman")


FIELD_FILES = [
    ("diamond_pipes.csv", "cpht", (25, 25, 7), {"bench": [0, 114]}),
    ("evo_blocks.parquet", "Cu", (25, 25, 25), {"bench": 38}),
    ("evo_regular.csv", "LMS1_Pct", (10, 10, 10), {"bench": 10}),
    ("gold_ijk.csv", "Au_OK", (5, 5, 5), {"bench": 0}),
    ("kriged_grid.out", "Estimate", (1, 1, 1), {}),
    ("evo_rotated.omf", "index", (10, 10, 10), {}),
]


def plainly_read(path):
    """The tonnes and the table of a field file, with none of the readers under test."""
    if path.suffix == ".omf":
        return pd.DataFrame({"index": range(24)})
    if path.suffix == ".out":
        return pd.DataFrame({"Estimate": np.loadtxt(path, skiprows=4)[:, 0]})
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


@pytest.mark.parametrize(("name", "grade", "size", "options"), FIELD_FILES)
def test_a_field_file_is_cut_with_tonnes_and_metal_conserved(
    field_files, name, grade, size, options
):
    table = plainly_read(field_files / name)
    tonnes = table.get("tot_ton", pd.Series(1.0, table.index))
    model = cpcuts.load(field_files / name, grade=grade, flatten=name.endswith("omf"))
    assert model.grid.size == size
    assert model.tonnes.sum() == pytest.approx(tonnes.sum())
    assert np.nansum(model.tonnes * model.grade) == pytest.approx((tonnes * table[grade]).sum())

    result = cpcuts.solve(model, mode="hierarchical", workers=1, **options)
    rows = pd.Index(model.ids).get_indexer(result.blocks["id"])
    assert result.valid
    assert result.cuts["tonnes"].sum() == pytest.approx(tonnes[rows].sum())
    metal = result.cuts["tonnes"] * result.cuts[f"grade_{grade}"]
    assert metal.sum() == pytest.approx((tonnes * table[grade])[rows].sum())
