import logging
import re

import pytest

import cpcuts
from cpcuts.base.log import logged
from cpcuts.base.progress import too_short
from cpcuts.cli import run

BENCH = ["solve", "--bench", "0", "--workers", "1"]


def test_the_log_follows_the_search_to_its_result(caplog):
    with caplog.at_level(logging.INFO, "cpcuts"):
        result = cpcuts.solve(bench=0, workers=1)
    records = [record for record in caplog.records if record.name == "cpcuts"]
    assert [r.seconds for r in records] == sorted(r.seconds for r in records)
    assert len({record.stage for record in records}) > 2
    last = records[-1]
    assert (last.stage, last.objective, last.bound) == ("optimal", result.objective, result.bound)


@pytest.mark.parametrize(("flags", "logs"), [(["--verbose"], True), ([], False)])
def test_verbose_shows_the_log_for_one_command(flags, logs, tmp_path, capsys):
    assert run([*BENCH, *flags, "--out", str(tmp_path)]) == 0
    assert bool(re.search(r"\d s: optimal, objective \d", capsys.readouterr().err)) == logs
    assert not logging.getLogger("cpcuts").handlers


def test_twice_verbose_shows_the_solver_of_a_worker_too(tmp_path, capfd):
    flags = "--bench 0 --bench 1 --formulation direct --workers 2 --time-limit 5 -vv"
    assert run(["solve", *flags.split(), "--out", str(tmp_path)]) == 0
    printed = capfd.readouterr()
    assert "CP-SAT" in printed.err
    assert "CpSolverResponse" not in printed.out


def test_a_notice_is_passed_on_and_is_no_stage(caplog):
    heard, notice = [], too_short("A first schedule", 90)
    with caplog.at_level(logging.INFO, "cpcuts"):
        logged(heard.append)(notice)
    assert (heard, caplog.records) == ([notice], [])
