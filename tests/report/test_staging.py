"""No failure while results are moved in may cost the old run or the new one a file."""

import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cpcuts.errors import InputError
from cpcuts.report.folder import RunFolder

OLD = {"summary.json": "old", "blocks.csv": "old", "cuts.csv": "old", "only-old.png": "old"}
NEW = {"summary.json": "new", "blocks.csv": "new", "cuts.csv": "new", "only-new.png": "new"}
MOVES = 2 * (len(NEW) + 1)  # Each run has its list of files too.


def publish(path, files, overwrite=False):
    with RunFolder(path, overwrite=overwrite).publishing() as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def files_in(folder):
    return {file.name: file.read_text() for file in Path(folder).glob("[!.]*") if file.is_file()}


def refuse_renames(monkeypatch, refused):
    def guarded(rename):
        def attempt(source, target, **keywords):
            if refused(Path(source), Path(target)):
                raise PermissionError(errno.EACCES, "The file is in use")
            return rename(source, target, **keywords)

        return attempt

    monkeypatch.setattr(os, "rename", guarded(os.rename))
    monkeypatch.setattr(os, "replace", guarded(os.replace))


def fail_to_publish(path, overwrite):
    """The message, and the folder that it gives for the new run."""
    with pytest.raises(InputError) as caught:
        publish(path, NEW, overwrite)
    return str(caught.value), Path(re.search(r"are in (.+?) and any", str(caught.value))[1])


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("end", ["source", "target"])
@pytest.mark.parametrize("name", ["summary.json", "blocks.csv", "cuts.csv", ".files.json"])
def test_both_runs_survive_a_file_that_is_held(name, end, overwrite, tmp_path, monkeypatch):
    publish(tmp_path, OLD)
    with monkeypatch.context() as patch:
        refuse_renames(patch, lambda *move: move[end == "target"] == tmp_path / name)
        message, new = fail_to_publish(tmp_path, overwrite)

    assert str(tmp_path / name) in message
    assert (files_in(tmp_path), files_in(new)) == (OLD, NEW)
    assert not (tmp_path / "earlier").exists()

    publish(tmp_path, {"summary.json": "third"}, overwrite=True)
    assert (files_in(tmp_path), files_in(new)) == ({"summary.json": "third"}, NEW)
    assert {path.name for path in tmp_path.iterdir()} == {"summary.json", ".files.json", "unplaced"}


def test_a_finished_run_that_cannot_leave_its_hidden_folder_is_never_cleared(tmp_path, monkeypatch):
    publish(tmp_path, OLD)
    with monkeypatch.context() as patch:
        refuse_renames(patch, lambda source, target: True)
        _, new = fail_to_publish(tmp_path, overwrite=True)
    assert new.name.startswith(".writing-")
    publish(tmp_path, OLD, overwrite=True)
    assert (files_in(tmp_path), files_in(new)) == (OLD, NEW)


# Dies without any tidying up, just before its Nth rename.
DYING = """
import json, os, sys
from pathlib import Path
from cpcuts.report.folder import RunFolder

left, replace = int(sys.argv[2]), os.replace
def counted(*move):
    global left
    left -= 1
    if left < 0:
        os._exit(9)
    replace(*move)
os.replace = counted
with RunFolder(Path(sys.argv[1]), overwrite=True).publishing() as staging:
    for name, text in json.loads(sys.argv[3]).items():
        (staging / name).write_text(text)
"""


@pytest.mark.parametrize("made", [0, 2, MOVES // 2 + 2, MOVES - 1])
def test_a_swap_that_was_killed_is_undone_by_the_next_run(made, tmp_path):
    publish(tmp_path, OLD)
    killed = subprocess.run([sys.executable, "-c", DYING, tmp_path, str(made), json.dumps(NEW)])
    assert killed.returncode == 9
    assert made == 0 or not (tmp_path / "summary.json").exists()

    publish(tmp_path, {"summary.json": "third"})
    assert files_in(tmp_path) == {"summary.json": "third"}
    assert (files_in(tmp_path / "earlier/1"), files_in(tmp_path / "unplaced/1")) == (OLD, NEW)
    assert not list(tmp_path.glob(".writing-*"))


WRITING = """
import sys
from pathlib import Path
from cpcuts.report.folder import RunFolder

with RunFolder(Path(sys.argv[1])).publishing() as staging:
    (staging / "blocks.csv").write_text("half")
    print(staging, flush=True)
    input()
"""


def test_a_half_written_run_is_cleared_away_only_once_it_is_dead(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITING, tmp_path], **pipes) as other:
        staging = Path(other.stdout.readline().strip())
        publish(tmp_path, OLD)
        assert files_in(staging) == {"blocks.csv": "half"}
        other.kill()
    (tmp_path / ".writing-with-no-lock").mkdir()
    publish(tmp_path, NEW)
    assert not list(tmp_path.glob(".writing-*"))


def test_a_list_of_moves_reaches_nothing_outside_the_folder(tmp_path):
    (tmp_path / "outside").write_text("safe")
    left = tmp_path / "run/.writing-x"
    left.mkdir(parents=True)
    (left / "a").touch()
    moves = [[".writing-x/a", "a"], [".writing-x/b", "../outside"]]
    (left / ".moves.json").write_text(json.dumps(moves))
    publish(tmp_path / "run", NEW)
    assert (tmp_path / "outside").read_text() == "safe"
