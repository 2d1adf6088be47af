"""Whatever a release had is still there. Add a file for a new release; edit none."""

import json
from pathlib import Path

import pytest

import cpcuts
import interface

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")]


def dropped(today, *kinds):
    compared = {
        what: set(words) - set(today.get(what, ()))
        for release in RELEASES
        for what, words in release.items()
        if what.startswith(kinds)
    }
    assert compared
    return {what: words for what, words in compared.items() if words}


def test_no_flag_is_dropped():
    assert dropped(interface.flags(), "flags") == {}


def test_no_name_member_or_argument_is_dropped():
    assert dropped(interface.names(), "names", "members", "arguments") == {}


def test_no_file_column_or_key_is_dropped(tmp_path):
    interface.write_inputs(tmp_path)
    today = {}
    for command in interface.RUNS:
        today |= interface.outputs(command, tmp_path)
    assert dropped(today, "files", "columns", "summary") == {}


@pytest.mark.parametrize(
    "name", ["load", "solve", "check", "schedule", "compare", "tradeoff", "cave"]
)
def test_no_keyword_is_dropped(name):
    """The first release took them as `**options`. A missing file ends each call once they pass."""
    keywords = dict.fromkeys(
        word for release in RELEASES for word in release.get(f"keywords of {name}", ())
    )
    assert keywords
    with pytest.raises(cpcuts.InputError, match=r"absent\.csv"):
        getattr(cpcuts, name)("absent.csv", *["cuts.csv"] * (name == "check"), **keywords)
