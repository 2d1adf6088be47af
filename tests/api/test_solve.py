import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cpcuts
from mines import random_mine

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL):
        exec(example, names)
    assert "demo (synthetic), bench 15" in capsys.readouterr().out
    assert (names["result"].status, names["small"].status) == ("optimal", "optimal")
    assert cpcuts.check("demo", "bench-15").objective == pytest.approx(names["result"].objective)


def test_every_public_name_is_there():
    assert all(callable(getattr(cpcuts, name)) for name in cpcuts.__all__)


def test_a_misspelt_option_gets_the_right_one():
    with pytest.raises(cpcuts.InputError, match="Did you mean 'max_size'"):
        cpcuts.solve(maxsize=9)
    with pytest.raises(cpcuts.InputError, match="no option 'bench'"):
        cpcuts.load(bench=15)


def test_options_win_over_the_project_file(tmp_path):
    project = tmp_path / "plan.toml"
    project.write_text('blocks = "demo"\nbench = 0\nmax_size = 7\nmin_size = 4\ntime_limit = "1m"')
    parameters = cpcuts.solve(project, max_size=8, mode="hierarchical").summary["parameters"]
    assert [parameters[name] for name in ("min_size", "max_size", "time_limit")] == [4, 8, 60]


def test_a_result_shows_itself_in_a_notebook():
    model = random_mine(0)
    result = cpcuts.solve(replace(model, rock=np.full(len(model), "<script>")), mode="ward")
    assert "&lt;script&gt;" in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(cpcuts.InputError, match="benches that were cut"):
        result.plot(bench=7)


def test_a_project_file_serves_compare_and_tradeoff_too(tmp_path):
    project = tmp_path / "mine.toml"
    project.write_text('blocks = "demo"\nbench = 19\nmethod = ["ward", "tabu"]\npoints = 1\n')
    assert list(cpcuts.compare(project).table.index) == ["ward", "tabu"]
    assert list(cpcuts.compare(project, methods="tabu").table.index) == ["tabu"]
    with pytest.raises(cpcuts.InputError, match="`points` must be at least 2"):
        cpcuts.tradeoff(project)
