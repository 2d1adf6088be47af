"""A short tour through every dependency. `.ci/lowest` takes it with the lowest versions allowed."""

import json
import re
import threading
import tomllib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd
import pytest

import cpcuts
from cpcuts.base.parallel import open_workers
from cpcuts.cli import COMMANDS, run
from cpcuts.io.minelib.download import download

PACKAGE = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
# The other extras hold tools, which the package itself never imports.
EXTRAS = sorted(PACKAGE["optional-dependencies"].keys() - {"dev", "notebooks"})
REQUIREMENTS = PACKAGE["dependencies"] + [
    line for extra in EXTRAS for line in PACKAGE["optional-dependencies"][extra]
]
OWNERS = packages_distributions()

BLOCKS = pd.DataFrame(
    [(x, y, z, 100, (x + 2 * y) % 7 / 10) for x in range(4) for y in range(3) for z in (0, 1)],
    columns=["x", "y", "z", "tonnes", "cu"],
)
PROJECT = """blocks = "mine.csv"
min_size = 3
max_size = 6
workers = 1

[schedule]
periods = 2
discount_rate = 0.1
mining = { max = 1500 }
"""
CAVE = (
    "--radius 1 --max-clusters 1 2 4 --max-columns 12 6 3 --periods 2 --min-capacity 0 "
    "--min-draw-rate 1 --min-grade 0"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    valued = BLOCKS.assign(value_mill=1000 * BLOCKS["cu"] - 150, value_waste=-20)
    valued.to_csv(tmp_path / "mine.csv", index=False)
    BLOCKS[BLOCKS["z"] == 0].to_csv(tmp_path / "cave.csv", index=False)
    (tmp_path / "mine.toml").write_text(PROJECT)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("requirement", REQUIREMENTS)
def test_each_dependency_has_a_floor_and_imports(requirement):
    def plain(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    assert ">=" in requirement
    name = re.match(r"[\w.-]+", requirement)[0]
    modules = [module for module, found in OWNERS.items() if plain(name) in map(plain, found)]
    assert import_module(min((module for module in modules if module[0].isalpha()), key=len))


@pytest.mark.parametrize(
    "command",
    [
        "schedule mine.toml --time-limit 1m",
        "solve mine.toml --bench 0",
        "solve mine.toml --mode ward",
        "dig mine.toml --width 2",
        f"cave cave.csv {CAVE}",
    ],
    ids=lambda command: "-".join(command.split()[:4]),
)
def test_a_command_writes_its_results(command, folder):
    assert run([*command.split(), "--out", "out"]) == 0
    assert json.loads((folder / "out/summary.json").read_text())["status"] in {
        "optimal",
        "feasible",
    }
    assert (folder / "out/report.html").stat().st_size


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_shown(command, capsys):
    assert run([command, "--help"]) == 0
    assert "Usage" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "write"), [("a.xlsx", "to_excel"), ("a.parquet", "to_parquet")])
def test_a_workbook_and_a_parquet_file_are_read(name, write, tmp_path):
    getattr(BLOCKS, write)(tmp_path / name, index=False)
    assert len(cpcuts.load(tmp_path / name)) == len(BLOCKS)


def test_a_file_is_downloaded(folder, monkeypatch):
    (folder / "kd.cpit").write_text("NAME: kd\n")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("CPCUTS_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CPCUTS_CACHE", str(folder / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        fetched = download("kd", ".cpit", [])
        server.shutdown()
    assert fetched.read_bytes() == (folder / "kd.cpit").read_bytes()


def assert_workers_work(count, scheduler=None):
    with open_workers(count, scheduler) as workers:
        workers.stop.set()
        assert workers.executor.submit(workers.stop.is_set).result()


def test_local_workers():
    assert_workers_work(2)


def test_dask_workers():
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "n_workers": 1}
    with LocalCluster(**local, worker_dashboard_address="127.0.0.1:0", **quiet) as cluster:
        assert_workers_work(1, cluster.scheduler_address)
