import ast
import copy
import json
import pickle
import re

import pytest

from benchmarks.harness import ROOT
from cpcuts.errors import Flag, InputError, Message

REMEDY = Message("Lower {--min-size:{size:g}}, or add {--raw}.", size=9.0)


def test_a_message_reads_as_on_the_command_line():
    assert REMEDY == "Lower --min-size 9, or add --raw."
    assert json.loads(json.dumps([REMEDY])) == [REMEDY]


@pytest.mark.parametrize(
    "joined",
    [
        "{No} --seed. " + REMEDY,
        Message("{facts} {remedy}", facts="{No} --seed.", remedy=REMEDY),
        Message(" ").join(["{No} --seed.", REMEDY]),
    ],
)
def test_options_survive_joining_and_a_users_text_names_none(joined):
    assert joined == "{No} --seed. Lower --min-size 9, or add --raw."
    for message in (joined, copy.deepcopy(joined), pickle.loads(pickle.dumps(joined))):
        flags = [part for part in message.parts if isinstance(part, Flag)]
        assert flags == [Flag("min_size", "9"), Flag("raw")]


def test_a_field_is_converted_as_in_an_f_string():
    assert Message("{name!r} needs {--raw}.", name="mill") == "'mill' needs --raw."


def test_an_error_comes_back_from_a_worker_with_its_options():
    error = pickle.loads(pickle.dumps(InputError(REMEDY, "mill")))
    assert (str(error), error.options, error.keys) == (REMEDY, ("min_size", "raw"), ("mill",))


def test_below_the_command_line_a_flag_stands_only_in_a_message():
    plain = []
    for path in set(ROOT.glob("cpcuts/**/*.py")) - set(ROOT.glob("cpcuts/cli/*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in set(nodes) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                text = re.sub(r"['`](cpcuts|dask) [^'`]*", "", node.value)
                if " " in text and re.search(r"(?<![\w{-])--[a-z]", text):
                    plain.append(f"{path.name}:{node.lineno}")
    assert plain == []
