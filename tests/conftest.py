import os
import shutil
from pathlib import Path

import pytest

QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking"
QUIET += " disable-component-update disable-sync disable-dev-shm-usage window-size=1200,1000"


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


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, which logs the errors of the pages that it opens."""
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in QUIET.split() + ["no-sandbox"] * is_root:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
