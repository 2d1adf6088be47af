"""Results are written whatever has become of standard output and standard error."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cpcuts.cli import run

MINE = Path(__file__).parents[1] / "stored/format-1/mine.toml"
SOLVE = ["solve", str(MINE), "--mode", "anneal", "--workers", "1"]


class Failing(io.StringIO):
    def __init__(self, error):
        super().__init__()
        self.error = error

    def write(self, text):
        raise self.error


@pytest.mark.parametrize("name", ["stdout", "stderr"])
@pytest.mark.parametrize(
    "stream",
    [
        None,
        Failing(BrokenPipeError()),
        Failing(OSError(errno.EINVAL, "a closed pipe, on Windows")),
        Failing(OSError(errno.EIO, "a terminal that has hung up")),
        Failing(ValueError("I/O operation on closed file")),
    ],
)
def test_the_other_stream_says_where_the_results_are(name, stream, tmp_path, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, name, stream)
        assert run([*SOLVE, "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "feasible"
    assert f"Results are in {tmp_path}" in "".join(capsys.readouterr())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_real_process_with_a_full_disk_under_one_stream_and_the_other_closed(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "cpcuts", *SOLVE, "--out", tmp_path]
        ended = subprocess.run(command, stdout=full, preexec_fn=lambda: os.close(2))
    assert ended.returncode == 0
    assert (tmp_path / "summary.json").exists()
