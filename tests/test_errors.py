import copy
import json
import pickle

import pytest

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


def test_an_error_comes_back_from_a_worker_with_its_options():
    error = pickle.loads(pickle.dumps(InputError(REMEDY, "mill")))
    assert (str(error), error.options, error.keys) == (REMEDY, ("min_size", "raw"), ("mill",))
