import os
import subprocess

import pytest
import shellingham

from cpcuts.base import shell
from cpcuts.base.shell import command_line

NAMES = ["plain.toml", "my mine.toml", "Bob's $HOME & co", "50%PATH%", "a;b,(c)", "é *", ""]


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_a_real_shell_reads_back_the_same_words():
    line = command_line("printf", r"%s\n", *NAMES)
    assert subprocess.check_output(line, shell=True, text=True).splitlines() == NAMES


@pytest.mark.parametrize(
    ("word", "in_cmd", "in_powershell"),
    [
        (r"results\runs\kd-1", r"results\runs\kd-1", r"results\runs\kd-1"),
        (r"C:\My Mine\a.toml", r'"C:\My Mine\a.toml"', r"'C:\My Mine\a.toml'"),
        ("R&D", '"R&D"', "'R&D'"),
        ("Bob's $pit", '"Bob\'s $pit"', "'Bob''s $pit'"),
        ("a%PATH%b", '"a"^%"PATH"^%"b"', "'a%PATH%b'"),
        ("my pit\\", '"my pit\\\\"', "'my pit\\'"),
        (".[xlsx]", '".[xlsx]"', "'.[xlsx]'"),
    ],
)
def test_windows_quoting(word, in_cmd, in_powershell):
    assert command_line("cpcuts", word, shell="cmd") == f"cpcuts {in_cmd}"
    assert command_line("cpcuts", word, shell="powershell") == f"cpcuts {in_powershell}"


@pytest.mark.parametrize(
    ("found", "kind"), [("pwsh", "powershell"), ("cmd", "cmd"), ("bash", "posix"), (None, "cmd")]
)
def test_the_shell_on_windows_is_the_one_that_started_us(found, kind, monkeypatch):
    def detect():
        if found is None:
            raise shellingham.ShellDetectionFailure
        return found, ""

    monkeypatch.setattr(shellingham, "detect_shell", detect)
    assert shell._windows_shell() == kind
