import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from cpcuts.base.parallel import open_helper

# Its workers see the same parent for ever, as they do on Windows.
PARENT = """
import os, time
from cpcuts.base.parallel import open_workers

def as_on_windows():
    parent = os.getppid()
    os.getppid = lambda: parent
    return os.getpid()

with open_workers(2) as workers:
    print(workers.executor.submit(as_on_windows).result(), flush=True)
    time.sleep(600)
"""


def has_ended(process):
    try:
        process.wait(0.1)
    except psutil.TimeoutExpired:
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("reaped", [True, False])
def test_a_worker_ends_when_its_parent_is_killed(reaped):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        if reaped:
            parent.wait()
        try:
            assert any(has_ended(worker) for _ in range(600))
        finally:
            with suppress(psutil.NoSuchProcess):
                worker.kill()


def test_a_helper_is_another_process_unless_none_can_be_started(monkeypatch):
    def helpers_pid():
        with open_helper(int, wanted=True) as helper:
            return helper.submit(os.getpid).result()

    def refuse(*_, **__):
        raise PermissionError("no semaphores here")

    assert helpers_pid() != os.getpid()
    monkeypatch.setattr("loky.ProcessPoolExecutor", refuse)
    assert helpers_pid() == os.getpid()
