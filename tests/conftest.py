import os
from pathlib import Path

import pytest


def data_folder(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name a folder of data")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def minelib():
    return data_folder("CPCUTS_DATA")


@pytest.fixture(scope="session")
def field_files():
    return data_folder("CPCUTS_FIELD_FILES")
