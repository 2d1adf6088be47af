"""A real process, stopped from outside."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from cpcuts.cli import run

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@contextmanager
def under_way(arguments, folder):
    """The program, once it has finished its first piece."""
    program = subprocess.Popen(
        [sys.executable, "-m", "cpcuts", *arguments, "--out", folder],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with program:
        try:
            deadline = time.monotonic() + 300
            while not any(folder.glob(".checkpoint/[!.]*")):
                assert program.poll() is None, program.communicate()
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield program
        finally:
            program.kill()


def test_ctrl_c_writes_valid_cuts_and_keeps_the_checkpoint(tmp_path):
    arguments = ["solve", "--bench", "0", "--bench", "10", "--time-limit", "1h", "--workers", "1"]
    with under_way(arguments, tmp_path) as program:
        program.send_signal(signal.SIGINT)
        _, errors = program.communicate(timeout=120)

    assert program.returncode == 130
    assert "Traceback" not in errors
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["interrupted"]) == ("feasible", True)
    assert run(["check", "--cuts", str(tmp_path)]) == 0
    assert (tmp_path / ".checkpoint").exists()


def test_a_killed_run_resumes_to_the_same_cuts(tmp_path):
    arguments = ["solve", "--mode", "anneal", "--workers", "1"]
    arguments += [f"--bench={bench}" for bench in (14, 15, 16)]
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    with under_way(arguments, killed) as program:
        program.kill()
    assert not (killed / "summary.json").exists()

    assert run([*arguments, "--out", str(killed)]) == 0
    assert run([*arguments, "--out", str(whole)]) == 0

    assert (killed / "blocks.csv").read_text() == (whole / "blocks.csv").read_text()
    seconds = [b["seconds"] for b in json.loads((killed / "summary.json").read_text())["benches"]]
    assert min(seconds) == 0, "a finished bench was solved again"
    assert not (killed / ".checkpoint").exists()
