"""Reading a TOML project file as people really type it, and pointing at its lines."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpcuts.errors import InputError, require
from cpcuts.io.entries import plain_key
from cpcuts.io.tables.numerals import is_ambiguous, is_numeral, to_number
from cpcuts.io.tables.text import read_text

FORMAT_VERSION = 1

_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_ENTRY = re.compile(r"(?P<key>\s*[\w.\-\"' ]+?\s*=\s*)(?P<value>.*?)(?P<comment>\s*(#.*)?)")


@dataclass(frozen=True)
class ProjectFile:
    """A parsed file. Its own keys, and those of its tables, are in lower case with underscores."""

    path: Path
    lines: list[str]
    entries: dict[str, Any]

    @contextmanager
    def locating(self, table: str | None = None) -> Iterator[None]:
        """Prefix an error with the file, and the line that has the most of its keys and options."""
        try:
            yield
        except InputError as error:
            words = (*error.keys, *error.options)
            hits = Counter(number for word in words for number in self._lines(word, table))
            where = f"{self.path}, line {hits.most_common(1)[0][0]}" if hits else self.path
            raise InputError(f"{where}: " + error.message, *error.keys) from None

    def beside(self, path: str) -> Path:
        """A path in this file, which is taken from the file's own folder."""
        return self.path.parent / Path(path.replace("\\", "/")).expanduser()

    def _lines(self, word: str, table: str | None) -> Iterator[int]:
        pattern = re.compile(rf"(?<!\w){re.escape(plain_key(word))}(?!\w)")
        inside = table is None
        for number, line in enumerate(self.lines, start=1):
            line = plain_key(line.partition("#")[0])
            if table and line.startswith("["):
                inside = line.lstrip("[ ").startswith(table)
            if inside and word and pattern.search(line):
                yield number


def read_project_file(path: Path) -> ProjectFile:
    lines = [_with_literal_paths(line) for line in read_text(path).split("\n")]
    entries = _plain_keys(_parse(lines, path), path)
    for name, value in entries.items():
        if isinstance(value, Mapping):
            entries[name] = _plain_keys(value, path)
    file = ProjectFile(path, lines, entries)
    version = entries.pop("format_version", FORMAT_VERSION)
    with file.locating():
        key, newest = "format_version", FORMAT_VERSION
        is_whole = type(version) is int and version >= 1
        require(is_whole, f"'{key}' must be a whole number, such as {newest}.", key)
        too_new = f"'{key}' is {version}, and this cpcuts reads up to {newest}. Upgrade cpcuts."
        require(version <= newest, too_new, key)
    return file


def _plain_keys(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        require(plain_key(key) not in plain, f"{path} sets '{key}' twice. Keep one.")
        plain[plain_key(key)] = value
    return plain


def _parse(lines: list[str], path: Path) -> dict[str, Any]:
    """Strict TOML. A line that it rejects is repaired, if it can mean only one thing."""
    lines = list(lines)
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(f"{path} is nested too deeply to be a project file.") from None
        except tomllib.TOMLDecodeError as error:
            at = re.search(r" \(at (?:line (\d+).*|end of document)\)", str(error))
            number = min(int(at[1]), len(lines)) if at and at[1] else len(lines)
            line = lines[number - 1]
            is_first = not any(above.partition("#")[0].strip() for above in lines[: number - 1])
            lines[number - 1] = _repaired(line, is_first)
            if lines[number - 1] == line:
                reason = str(error)[: at.start() if at else None]
                raise InputError(
                    f"{path}, line {number}: cannot read `{line.strip()[:80]}` ({reason}). Write "
                    'each key once, as key = 2500.5, key = "text" or key = [1, 2].'
                ) from None


def _repaired(line: str, is_first: bool) -> str:
    if (plain := line.translate(_TYPOGRAPHY)) != line:
        return plain
    entry = _ENTRY.fullmatch(line)
    if entry is None:
        is_title = is_first and not re.search(r"[=\[]|^\s*\w+\s*:?\s+[\d.\"]+\S*\s*$", line)
        return "" if is_title else line
    value = entry["value"]
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif is_numeral(value) and not is_ambiguous(value):
        value = repr(to_number(value, "."))
    elif value.startswith("{"):
        value = re.sub(r"(=\s*-?(?:0|\d+(?!,\d{3}\b))),(\d+\s*[,}])", r"\1.\2", value)
    return entry["key"] + value + entry["comment"]


def _with_literal_paths(line: str) -> str:
    r"""In "data\new.csv", a Windows user means a folder, not a line break."""
    if "\\\\" in line:
        return line
    keys = (
        "blocks|out|prec|problem|cuts|outline|topography|against|markers|movement"
        "|similarity|must.link|cannot.link|start"
    )
    return re.sub(rf"(?i)^(\s*(?:{keys})\s*=\s*)\"([^\"']*\\[^\"']*)\"", r"\1'\2'", line)
