"""`python -m scripts.generate`: write what follows from the declared options.

Type checkers and editors read source, so each function's keywords are written out as a TypedDict.
"""

import re
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from statistics import mode

import cpcuts
from cpcuts.api.public import keyword_type
from cpcuts.base.options import Option, OptionSet
from cpcuts.cli import COMMANDS
from cpcuts.io.options import OUTPUT_OPTIONS

ROOT = Path(__file__).parent.parent

_KEYWORDS_HEAD = '''"""Each public function's keywords, for editors and type checkers.

Written by `python -m scripts.generate` from the declared options. Do not edit it.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

from cpcuts.api.given import OwnSimilarity, Pairs, Start
'''
_REFERENCE_HEAD = """# Options

<!-- Written by `python -m scripts.generate` from the declared options. Do not edit it. -->

An option has one name. `--max-size 25` on the command line is `max_size=25` in Python, and
`max_size = 25` in [a project file](projects.md), where those of `schedule`, `dig` and `cave` alone
stand under `[schedule]`, `[dig]` and `[cave]`. Flags and keywords win over the file. A switch is
turned off by `--no-`, as in `--no-connected`. A flag that may be repeated is a list elsewhere.
"""
# A set of shared keywords is named for the subject of one of them, or else for the first.
_SUBJECTS = {
    "grade": "BlockModel",
    "min_size": "Cut",
    "formulation": "Method",
    "must_link": "Pair",
    "preset": "Term",
    "effort": "Search",
    "workers": "Worker",
}


def generated_files() -> dict[Path, str]:
    keywords = ROOT / "cpcuts" / "api" / "keywords.py"
    return {
        keywords: _tidied("\n".join(_keyword_classes()), keywords),
        ROOT / "docs" / "options.md": "\n".join(_reference()) + "\n",
    }


def _keyword_classes() -> Iterator[str]:
    """A base class for each set of options that the same functions share."""
    exported = {name: getattr(cpcuts, name) for name in cpcuts.__all__}
    functions = {name: f.keywords for name, f in exported.items() if hasattr(f, "keywords")}
    shared: dict[tuple[str, ...], list[Option]] = {}
    for option, users in _users(functions).items():
        shared.setdefault(users, []).append(option)
    bases = {users: _base_name(options) for users, options in shared.items() if len(users) > 1}
    yield _KEYWORDS_HEAD
    for users, base in bases.items():
        yield from _typed_dict(base, ["TypedDict"], shared[users])
    for name in functions:
        parents = [base for users, base in bases.items() if name in users] or ["TypedDict"]
        yield from _typed_dict(f"{name.title()}Keywords", parents, shared.get((name,), []))


def _base_name(options: list[Option]) -> str:
    subjects = [_SUBJECTS[option.name] for option in options if option.name in _SUBJECTS]
    return [*subjects, options[0].name.title().replace("_", "")][0] + "Keywords"


def _typed_dict(name: str, parents: list[str], options: list[Option]) -> Iterator[str]:
    yield f"class {name}({', '.join(parents)}, total=False):"
    for option in options:
        yield f"    {option.name}: {keyword_type(option)} | None"
        yield textwrap.fill(
            f'"""{option.explanation}"""', 96, initial_indent=" " * 4, subsequent_indent=" " * 4
        )
    if not options:
        yield "    pass"


def _reference() -> Iterator[str]:
    commands = {name: getattr(import_module(f"cpcuts.cli.{name}"), name) for name in COMMANDS}
    taken = {
        name: command.options | (OptionSet() if name in ("info", "init") else OUTPUT_OPTIONS)
        for name, command in commands.items()
        if hasattr(command, "options")
    }
    sections: dict[str, dict[Option, tuple[str, ...]]] = {}
    for option, users in _users(taken).items():
        is_own = len(users) == 1 and users[0] != "solve"
        title = f"`{users[0]}` alone" if is_own else option.title.replace("Options", "General")
        sections.setdefault(title, {})[option] = users
    yield _REFERENCE_HEAD.rstrip()
    for title, options in sections.items():
        usual = mode(options.values())
        yield from ("", f"## {title}", "")
        if not title.endswith("alone"):
            yield from (f"For {_listed(usual)}, unless a row names its own commands.", "")
        yield from ("| Option | Meaning |", "|---|---|")
        for option, users in options.items():
            yield _row(option, "" if users == usual else f" ({_listed(users)})")


def _row(option: Option, commands: str) -> str:
    usage = f"{option.flag} {option.placeholder}".rstrip()
    name = f"`{usage}`" if option.is_flag else f"`{option.name}` (no flag)"
    meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", option.explanation)
    repeats = " May be repeated." * (option.is_list and not option.count)
    return f"| {name} | {meaning}{repeats}{commands} |"


def _listed(commands: Iterable[str]) -> str:
    return ", ".join(f"`{command}`" for command in commands)


def _users(sets: dict[str, OptionSet]) -> dict[Option, tuple[str, ...]]:
    users: dict[Option, tuple[str, ...]] = {}
    for name, options in sets.items():
        for option in options.values():
            users[option] = (*users.get(option, ()), name)
    return users


def _tidied(source: str, path: Path) -> str:
    for step in (["check", "--fix-only", "--quiet"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", str(path)]
        source = subprocess.check_output(command, input=source, encoding="utf-8")
    return source


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
