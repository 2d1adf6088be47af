"""Advice that names a flag is only as good as the flag."""

import ast
import re

import typer

from benchmarks.harness import ROOT
from cpcuts.cli import build_app

APP = typer.main.get_command(build_app())
FLAGS = {
    name: {
        flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts
    }
    for name, command in {"": APP, **APP.commands}.items()
}
# Of Dask's workers, and of `python -m benchmarks`.
OF_OTHER_PROGRAMS = {"--nworkers", "--nthreads", "--tables-only"}
ADDED_IN_THE_WORKED_EXAMPLE = "--grade-range"
KNOWN = set().union(*FLAGS.values(), OF_OTHER_PROGRAMS, {"--help", ADDED_IN_THE_WORKED_EXAMPLE})


def named_in(text):
    """A flag that ends in a dash is the start of several, as in `--max-{name}`."""
    return set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text))


def is_known(flag):
    return flag in KNOWN or (flag.endswith("-") and any(known.startswith(flag) for known in KNOWN))


def test_every_flag_in_a_message_exists():
    unknown = [
        f"{path.name}:{node.lineno} {flag}"
        for path in ROOT.glob("cpcuts/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in named_in(node.value)
        if not is_known(flag)
    ]
    assert unknown == []


def test_every_flag_in_the_docs_exists_and_belongs_to_its_command():
    unknown = []
    for pattern in ("*.md", "docs/*.md", "instances/*", "notebooks/*.ipynb", "cpcuts/**/*.toml"):
        for path in ROOT.glob(pattern):
            text = path.read_text(encoding="utf-8")
            unknown += [f"{path.name} {flag}" for flag in named_in(text) if not is_known(flag)]
            for command, rest in re.findall(r"cpcuts (\w+) ([^`#\n]*)", text):
                misplaced = named_in(rest) - FLAGS.get(command, KNOWN) - {"--help"}
                unknown += [f"{path.name} {command} {flag}" for flag in misplaced]
    assert unknown == []
