"""The report, used in headless Chromium."""

import re

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.report.exports import write_exports
from cpcuts.report.html import Section
from cpcuts.report.theme import new_figure
from saved_files import block_table, turned

webdriver = pytest.importorskip("selenium.webdriver")

HOSTILE = "</script><script>document.title='run'</script>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two benches of two cuts each, with the grid turned so that its x axis runs south."""
    table = block_table((6, 3, 2), size=(10, 10, 5))
    south = table.x > 1030
    table = table.assign(tonnes=np.where(south, 200, 100), rock=np.where(south, HOSTILE, "=1+1"))
    model = cpcuts.load(turned(table.assign(dest=np.where(south, "<b>mill", "waste")), 80))
    chart = new_figure(3, 2)
    chart.add_subplot().plot([1, 2])
    section = Section(HOSTILE, figure=chart, table=pd.DataFrame({"<i>": ["<img src=x>"]}))
    folder = tmp_path_factory.mktemp("report")
    checked = check_labels(model, Settings(), south.to_numpy(int))
    write_exports(checked, folder, period=2 - model.cells[:, 2], sections=[section])
    return folder / "report.html"


@pytest.fixture
def page(browser, report):
    browser.get(report.as_uri())
    yield browser
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_element("css selector", selector)


def choose(page, title):
    page.find_element("xpath", f"//button[starts-with(., '{title}')]").click()


def point(page, down):
    """The side panel, with the pointer this far below the middle of the map."""
    moves = webdriver.ActionChains(page, duration=0)
    moves.move_to_element_with_offset(find(page, "#map"), 0, down).perform()
    return " ".join(find(page, "#pointed").text.split())


def test_the_page_needs_nothing_from_outside(report):
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(|@import""", report.read_text("utf-8"))


def test_pointing_at_a_cut_gives_its_figures_on_the_bench_that_is_picked(page):
    assert re.search("Period 1 Tonnes 900 .* Blocks 9", upper := point(page, -100))
    assert re.search("Period 1 Tonnes 1,800 .* Blocks 9", point(page, 100))
    choose(page, "Down")
    assert re.search("Period 2 Tonnes 900 .* Blocks 9", lower := point(page, -100))
    assert upper.split()[1] != lower.split()[1]
    assert not find(page, "#down").is_enabled()


def test_each_layer_is_drawn_differently(page):
    drawings = set()
    for title in ("Grade", "Rock type", "Destination", "Period"):
        choose(page, title)
        assert find(page, "#key h3").text.startswith(title)
        drawings.add(page.execute_script("return document.getElementById('map').toDataURL()"))
    assert len(drawings) == 4


def test_users_text_stays_text(page):
    choose(page, "Rock type")
    for selector in ("#key", "#cuts"):
        assert HOSTILE in find(page, selector).text
        assert "=1+1" in find(page, selector).text
    assert "<b>mill" in point(page, 100)
    assert find(page, "h2").text == HOSTILE
    assert page.title == "table, 2 benches"
    assert page.find_elements("css selector", "b, td img, th i") == []


def test_totals_and_charts_are_shown_and_print(page):
    assert "Tonnes 5,400" in " ".join(find(page, ".facts").text.split())
    assert find(page, "img").get_property("naturalWidth") > 0
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = [find(page, part).is_displayed() for part in ("#map", "#cuts", "#fit")]
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == [True, True, False]
