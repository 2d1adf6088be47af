import pytest

from cpcuts.errors import InputError
from cpcuts.mine.economics import Product, Route
from cpcuts.mine.model import Destination


def test_errors_hold_the_keys_and_values_at_fault():
    with pytest.raises(InputError) as unit:
        Product(10, "stone", "%")
    with pytest.raises(InputError) as recovery:
        Route(Destination("mill", is_plant=True), recovery={"cu": 85})
    assert (unit.value.keys, recovery.value.keys) == (("per", "stone"), ("recovery", "85"))
