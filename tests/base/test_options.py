from dataclasses import dataclass

import pytest

import cpcuts
from cpcuts.base.options import Applies, OptionGroup, option
from cpcuts.cli.options import as_arguments


@dataclass(frozen=True)
class Shovel(OptionGroup):
    passes: int = option(3, "Passes to fill a truck.", least=1, most=6)
    reach: tuple[float, ...] = option((), "In x and y.", count=2, above=0)
    crews: tuple[str, ...] = option((), "A crew.")
    electric: bool = option(True, "On a cable.")
    cable: float = option(50.0, "Its length.", needs=Applies("--electric", lambda o: o["electric"]))


def test_a_group_takes_its_own_options_as_their_types():
    shovel = Shovel.from_options(
        {"passes": 4.0, "reach": [1, 2], "crews": "A", "cable": None, "x": 1}
    )
    assert shovel == Shovel(4, (1.0, 2.0), ("A",), True, 50.0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"passes": 0}, "--passes must be from 1 to 6, not 0"),
        ({"passes": 7}, "--passes must be from 1 to 6, not 7"),
        ({"reach": (1.0,)}, "--reach needs 2 numbers"),
        ({"reach": (1.0, 0.0)}, "--reach must be above 0, not 0"),
    ],
)
def test_a_range_holds_however_the_group_is_built(given, message):
    for build in (Shovel.from_options, lambda options: Shovel(**options)):
        with pytest.raises(cpcuts.InputError, match=message):
            build(given)


def test_the_help_tells_the_true_default_and_when_an_option_applies():
    assert Shovel.options()["cable"].explanation == "Its length. For --electric. Default: 50."
    assert Shovel.options().ignored(["cable", "passes"], {"electric": True}) == {}
    assert list(Shovel.options().ignored(["cable", "passes"], {"electric": False})) == ["cable"]


def test_options_turn_back_into_the_words_that_give_them():
    given = {"reach": (1, 2), "crews": ["A", "B"], "electric": False}
    words = " ".join(as_arguments(given, Shovel.options()))
    assert words == "--reach 1 2 --crews A --crews B --no-electric"
