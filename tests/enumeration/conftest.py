import pytest

import cpcuts
from cpcuts.enumeration import harvest


@pytest.fixture(scope="session")
def newman(minelib):
    return cpcuts.load(minelib / "newman1.blocks")


@pytest.fixture
def patch_of(monkeypatch):
    """Set the size of the patches, so that a small bench is divided as a large one is."""

    def set_size(blocks):
        monkeypatch.setattr(harvest, "_FIRST_PATCH", blocks)

    return set_size
