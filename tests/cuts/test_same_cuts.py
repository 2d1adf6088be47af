"""A seed and an effort give the cuts that the first release gave, for cuts that are not large."""

import hashlib

import pytest

import cpcuts

WIDE = {"min_width": 3, "min_size": 12, "max_size": 24}
RELEASED = [
    ("newman1", {"bench": 9}, "316a29cd003a"),
    ("newman1", {"bench": 20, "effort": 0.5}, "0eefb8cf15b3"),
    ("newman1", {"bench": 18, "mode": "tabu"}, "6b627a0cb2d1"),
    ("kd", {"bench": 3, "seed": 7}, "c7c9d18555c5"),
    ("kd", {"bench": 6, "effort": 0.25}, "cf4479396228"),
    ("kd", {"bench": 4, "effort": 0.25, **WIDE}, "6a0c048b3fdc"),
    ("kd", {"bench": 5, "effort": 0.25, "mode": "anneal", "preset": "paper"}, "634ef8e4ddc0"),
]


@pytest.mark.parametrize(("mine", "options", "digest"), RELEASED, ids=str)
def test_the_cuts_are_those_of_the_first_release(minelib, mine, options, digest):
    blocks = cpcuts.solve(minelib / f"{mine}.blocks", workers=1, **options).blocks
    cuts = blocks.sort_values("id")["cut"].tolist()
    assert hashlib.sha256(repr(cuts).encode()).hexdigest()[:12] == digest
