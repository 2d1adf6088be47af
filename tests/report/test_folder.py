import json

import pytest

from cpcuts.errors import InputError
from cpcuts.report.folder import RunFolder


def publish(path, files, **keywords):
    folder = RunFolder.choose(path, "solve", "mine", {}, **keywords)
    with folder.publishing() as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def content(path):
    files = (file for file in path.rglob("[!.]*") if file.is_file())
    return {file.relative_to(path).as_posix(): file.read_text() for file in files}


def test_earlier_results_are_kept_whole_and_other_files_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    publish(tmp_path, {"summary.json": "1", "cuts.csv": "1"})
    publish(tmp_path, {"summary.json": "2"})
    publish(tmp_path, {"summary.json": "3"})
    assert content(tmp_path) == {
        "notes.txt": "mine",
        "summary.json": "3",
        "earlier/1/summary.json": "1",
        "earlier/1/cuts.csv": "1",
        "earlier/2/summary.json": "2",
    }


def test_overwrite_leaves_no_stale_file(tmp_path):
    publish(tmp_path, {"summary.json": "1", "cuts.csv": "1"})
    publish(tmp_path, {"summary.json": "2"}, overwrite=True)
    assert content(tmp_path) == {"summary.json": "2"}


def test_a_failure_while_writing_changes_nothing(tmp_path):
    publish(tmp_path, {"summary.json": "1"})
    with pytest.raises(InputError, match="Cannot write"):
        publish(tmp_path, {"summary.json": "2", "no/such.csv": "2"}, overwrite=True)
    assert content(tmp_path) == {"summary.json": "1"}


def test_the_input_is_never_moved_or_replaced(tmp_path):
    for name in ("blocks.csv", "cuts.dxf"):
        (tmp_path / name).write_text("input")
    with pytest.raises(InputError, match="is an input"):
        publish(tmp_path, {}, inputs=[tmp_path / "blocks.csv"], overwrite=True)
    publish(tmp_path, {"cuts.dxf": "new"}, inputs=[tmp_path / "cuts.dxf"], overwrite=True)
    assert content(tmp_path) == {
        "blocks.csv": "input",
        "cuts.dxf": "input",
        "cpcuts-cuts.dxf": "new",
    }


def test_the_list_of_files_reaches_nothing_outside_the_folder(tmp_path):
    (tmp_path / "outside").write_text("safe")
    (tmp_path / "run").mkdir()
    (tmp_path / "run/.files.json").write_text(json.dumps(["../outside", ".."]))
    publish(tmp_path / "run", {"summary.json": "1"}, overwrite=True)
    assert content(tmp_path) == {"outside": "safe", "run/summary.json": "1"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file") as caught:
        RunFolder.choose(tmp_path / "file" / "below", "solve", "mine", {})
    assert caught.value.options == ("out",)


def test_the_default_folder_follows_the_rules_but_not_the_limits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def default(**options):
        return RunFolder.choose(None, "solve", "../my mine", {"bench": [3], **options}).path

    assert default().as_posix().startswith("results/runs/my-mine-solve-bench-3-")
    assert default() == default(time_limit=5, workers=1) != default(max_size=9)
