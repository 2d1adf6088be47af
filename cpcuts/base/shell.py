"""Commands that a message suggests, written so that they can be pasted into the user's shell."""

import os
import re
import shlex
from typing import Literal

Shell = Literal["posix", "cmd", "powershell"]

# Words that mean the same, bare, to both of the Windows shells.
_PLAIN = re.compile(r"[\w./\\:-]+")
# PowerShell takes typographic quotes for plain ones.
_POWERSHELL_QUOTE = re.compile("['\u2018-\u201b]")


def command_line(*words: object, shell: Shell | None = None) -> str:
    """The words as one command, such as `cpcuts solve "my mine.toml"`."""
    quote = {"posix": shlex.quote, "cmd": _for_cmd, "powershell": _for_powershell}
    return " ".join(map(quote[shell or users_shell()], map(str, words)))


def users_shell() -> Shell:
    """The kind of shell that started this process."""
    return _windows_shell() if os.name == "nt" else "posix"


def _windows_shell() -> Shell:
    import shellingham

    try:
        name, _ = shellingham.detect_shell()
    except OSError:
        return "cmd"  # Its double quotes serve in PowerShell too, for all but odd names.
    if name in ("powershell", "pwsh"):
        return "powershell"
    return "cmd" if name == "cmd" else "posix"


def _for_cmd(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    # Quotes do not stop %NAME% from being expanded, so each % stands outside them, escaped.
    return "^%".join(map(_in_double_quotes, word.split("%")))


def _in_double_quotes(text: str) -> str:
    # A backslash is an escape only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"'


def _for_powershell(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    return "'" + _POWERSHELL_QUOTE.sub(r"\g<0>\g<0>", word) + "'"
