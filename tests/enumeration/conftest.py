import pytest

import cpcuts


@pytest.fixture(scope="session")
def newman(minelib):
    return cpcuts.load(minelib / "newman1.blocks")
