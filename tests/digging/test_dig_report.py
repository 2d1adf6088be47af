"""The report of a markout with every step, in headless Chromium."""

import base64
import io

import matplotlib.image
import numpy as np
import pytest
import shapely

import cpcuts
from dig_tables import write_day

webdriver = pytest.importorskip("selenium.webdriver")

# Where a point of the mine's plan lies on the map, from its middle. The first block is (0, 0).
PIXEL = """
const [i, j] = arguments, map = document.getElementById("map");
const { x, y } = view.matrix.transformPoint({ x: i, y: j });
return [x - map.clientWidth / 2, y - map.clientHeight / 2];
"""
COLOUR = """
const [x, y] = arguments, map = document.getElementById("map"), scale = map.width / map.clientWidth;
const pen = map.getContext("2d");
const pixel = pen.getImageData(map.width / 2 + x * scale, map.height / 2 + y * scale, 1, 1);
return `rgb(${pixel.data.slice(0, 3).join(", ")})`;
"""


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    write_day(folder)
    files = {"outline": "outline.geojson", "against": "drawn.geojson", "movement": "markers.csv"}
    result = cpcuts.dig(
        folder / "day.toml",
        width=[6, 4],
        straighten=True,
        workers=1,
        effort=0.2,
        **{option: folder / name for option, name in files.items()},
    )
    return result, result.save(folder / "out")


@pytest.fixture
def page(browser, marked):
    browser.get((marked[1] / "report.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []


def find_all(page, selector):
    return page.find_elements("css selector", selector)


def test_each_step_shows_its_own_picture(page, marked):
    shown = {}
    for image in find_all(page, "img"):
        assert image.get_property("naturalWidth") > 600
        assert image.size["width"] <= find_all(page, "body")[0].size["width"]
        shown[image.get_attribute("alt")] = base64.b64decode(image.get_attribute("src")[22:])
    files = {
        "Straightened lines": "straightened",
        "Against drawn.geojson": "against",
        "Blast movement": "movement",
        "Grade uncertainty": "chance",
        "By width": "widths",
    }
    assert list(shown) == [f"Chart: {title}" for title in files]
    for picture, name in zip(shown.values(), files.values(), strict=True):
        assert picture == (marked[1] / f"{name}.png").read_bytes()
        assert (matplotlib.image.imread(io.BytesIO(picture))[..., :3] < 0.95).mean() > 0.01


def test_the_map_fills_and_names_each_polygon_up_to_its_straightened_lines(page, marked):
    polygons, blocks = marked[0].polygons, marked[0].blocks
    corner, lowest = (
        blocks[["x", "y"]].min().to_numpy(),
        page.execute_script("return ['i', 'j'].map((axis) => Math.min(...state.bench.data[axis]))"),
    )
    keys = {
        key.text: key.find_element("css selector", "i").value_of_css_property("background-color")
        for key in find_all(page, ".swatches > span")
    }
    squares = shapely.box(blocks.x - 1, blocks.y - 1, blocks.x + 1, blocks.y + 1)
    tried = 0
    for polygon in polygons.itertuples():
        # Ground that the straightening gave to this polygon, clear of its line.
        gained = polygon.geometry.buffer(-0.25) - shapely.union_all(
            squares[blocks.cut == polygon.cut]
        )
        if gained.area < 0.1:
            continue
        place = np.array(shapely.maximum_inscribed_circle(gained).coords[0])
        x, y = page.execute_script(PIXEL, *((place - corner) / 2 + lowest))
        colour = page.execute_script(COLOUR, x, y)
        assert keys[polygon.destination].startswith(colour.replace("rgb", "rgba")[:-1])
        moves = webdriver.ActionChains(page, duration=0)
        moves.move_to_element_with_offset(find_all(page, "#map")[0], round(x), round(y)).perform()
        figures = " ".join(find_all(page, "#pointed")[0].text.split())
        assert figures.startswith(f"Polygon {polygon.name} ")
        assert f"Destination {polygon.destination}" in figures
        tried += 1
    assert tried >= 2


def test_each_layer_is_drawn_differently(page):
    drawings = set()
    for button in find_all(page, "#layers button"):
        button.click()
        drawings.add(page.execute_script("return document.getElementById('map').toDataURL()"))
    assert [button.text for button in find_all(page, "#layers button")] == [
        *("Destination", "Grade: au", "Misplaced rock", "Differences"),
    ]
    assert len(drawings) == 4
