"""The report as it is used in the pit: by touch, by keyboard, after Back, and on paper."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import cpcuts
from dig_tables import blast_table, lode

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys

MILL, GRADES = "high_grade_to_the_primary_crusher", ["au", "cu", "ag", "arsenic_ppm", "sulphur"]
# Where a point of the mine's plan lies in the window. The blocks' centres begin at 1001, 5001.
PIXEL = """
const [x, y] = arguments, box = byId("map").getBoundingClientRect();
const pixel = view.matrix.transformPoint({ x: (x - 1001) / 2, y: (y - 5001) / 2 });
return [box.left + 1 + pixel.x, box.top + 1 + pixel.y];
"""
# Each visible cell of every table: its heading, its text, its right edge, and its count of lines.
CELLS = """
return [...document.querySelectorAll("#plan td, section td")].filter((cell) => cell.offsetWidth)
  .map((cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell.firstChild.firstChild ?? cell);
    const lines = range.getClientRects().length;
    const heading = cell.closest("table").rows[0].cells[cell.cellIndex].textContent;
    const right = cell.getBoundingClientRect().right;
    return { heading, right, lines, text: cell.textContent, onMap: !!cell.closest("#plan") };
  });
"""


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """Two benches with five grades, cut into many polygons, beside one that was drawn by hand."""
    folder = tmp_path_factory.mktemp("pit")
    table = pd.concat([blast_table(lode(16, 20, z), z=100 + 5 * z) for z in (0, 1)])
    table = table.assign(cu=table.au / 30, ag=9 * table.au, arsenic_ppm=12345.6, sulphur=0.4)
    ore = shapely.geometry.mapping(shapely.box(1024, 5002, 1036, 5010))
    drawn = {"type": "Feature", "geometry": ore, "properties": {"destination": MILL, "name": "H7"}}
    (folder / "hand.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [drawn]})
    )
    options = {"width": 4, "max_tonnes": 200, "against": folder / "hand.geojson", "workers": 1}
    result = cpcuts.dig(table, grade=GRADES, cutoff={MILL: 1.5}, effort=0.1, **options)
    return result, (result.save(folder / "out") / "report.html").as_uri()


@pytest.fixture
def page(browser, marked):
    browser.get("about:blank")
    browser.get(marked[1])
    yield browser
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert browser.get_log("browser") == []


@pytest.fixture
def phone(page):
    screen = {"width": 390, "height": 844, "deviceScaleFactor": 2, "mobile": True}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    page.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    page.refresh()
    page.execute_script("byId('plan').scrollIntoView()")
    return page


def find(page, selector):
    return page.find_element("css selector", selector)


def rows(page):
    return page.find_elements("css selector", "#cuts tbody tr")


def figures(page):
    """The side panel, by the headings of its lines."""
    texts = "(line) => [...line.childNodes].map((part) => part.textContent)"
    script = f"return [...byId('pointed').children].map({texts})"
    (title,), *lines = page.execute_script(script)
    return {"title": title, **dict(lines)}


def shown(page, marked):
    """The polygons of the bench that the list names."""
    polygons = marked[0].polygons
    own = polygons[polygons.bench == int(find(page, "#bench").get_property("value"))]
    return own.assign(title="Polygon " + own.get("name", own.cut).astype(str))


def inside(page, polygon):
    point = shapely.maximum_inscribed_circle(polygon.geometry).coords[0]
    return np.array(page.execute_script(PIXEL, *point))


def touch(page, *fingers, steps=4):
    """Each finger goes from one pixel to another."""
    for step in range(steps + 1):
        places = [start + (end - start) * step / max(steps, 1) for start, end in fingers]
        points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(places)]
        event = {"type": "touchMove" if step else "touchStart", "touchPoints": points}
        page.execute_cdp_cmd("Input.dispatchTouchEvent", event)
    page.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def press(page, *keys):
    webdriver.ActionChains(page, duration=0).send_keys(*keys).perform()


@pytest.mark.parametrize("leave", ["back", "reload"])
def test_the_list_the_map_and_the_table_are_as_they_were_left(page, marked, leave):
    first = shown(page, marked)
    find(page, "#down").click()
    page.find_element("xpath", "//button[starts-with(., 'Grade')]").click()
    rows(page)[2].click()
    find(page, "#closer").click()
    drawing = page.execute_script("return byId('map').toDataURL()")
    if leave == "back":
        # A page that listens for this is loaded afresh, as one from a file often is.
        page.execute_script("addEventListener('unload', () => {})")
        page.get("about:blank")
        page.back()
    else:
        page.refresh()
    polygons = shown(page, marked)
    assert set(polygons.bench) != set(first.bench)
    assert len(rows(page)) == len(polygons)
    assert figures(page)["title"] == polygons.title.iloc[2]
    assert page.execute_script("return byId('map').toDataURL()") == drawing


def test_on_a_phone_a_tap_shows_the_destination_on_the_screen(phone, marked):
    polygon = shown(phone, marked).query("destination == @MILL").iloc[0]
    touch(phone, [inside(phone, polygon)] * 2, steps=0)
    assert (figures(phone)["title"], figures(phone)["Destination"]) == (polygon.title, MILL)
    boxes = (
        "return [...document.querySelectorAll(arguments[0])].map((e) => e.getBoundingClientRect())"
    )
    assert phone.execute_script(boxes, "#pointed .spread")[0]["bottom"] < 844
    assert find(phone, "#cuts th:nth-child(2)").get_property("textContent") == "Destination"
    assert max(box["right"] for box in phone.execute_script(boxes, "#cuts td:nth-child(2)")) <= 390
    assert phone.execute_script("return document.documentElement.scrollWidth") == 390


def test_the_map_follows_one_finger_and_two_and_the_page_stays(phone, marked):
    kept, other = (shown(phone, marked).iloc[n] for n in (0, -1))
    touch(phone, [inside(phone, kept)] * 2, steps=0)
    still = "return [scrollY, visualViewport.scale]"
    before, start = phone.execute_script(still), inside(phone, other)
    middle = np.array(phone.execute_script(PIXEL, 1020, 5016))
    touch(phone, (middle, np.add(middle, (90, -110))))
    assert inside(phone, other) - start == pytest.approx([90, -110], abs=1)
    span, apart = inside(phone, other) - inside(phone, kept), np.array([30, 0])
    touch(phone, (middle - apart, middle - 3 * apart), (middle + apart, middle + 3 * apart))
    assert inside(phone, other) - inside(phone, kept) == pytest.approx(3 * span, rel=0.02)
    assert phone.execute_script(still) == before
    assert figures(phone)["title"] == kept.title


def test_the_table_stays_where_it_is_under_a_finger(phone, marked):
    phone.execute_script("byId('cuts').parentNode.scrollIntoView({ block: 'center' })")
    top = "return byId('cuts').parentNode.getBoundingClientRect().top + scrollY"
    before = phone.execute_script(top)
    start = np.array([200, before - phone.execute_script("return scrollY") + 150])
    touch(phone, [start] * 2, steps=0)
    kept = figures(phone)["title"]
    assert kept in set(shown(phone, marked).title)
    touch(phone, (np.add(start, (0, 100)), np.add(start, (0, -20))))
    assert phone.execute_script("return byId('cuts').parentNode.scrollTop") > 50
    assert (phone.execute_script(top), figures(phone)["title"]) == (before, kept)


def test_a_drag_with_the_mouse_leaves_the_kept_polygon(page, marked):
    rows(page)[1].click()
    polygons, moves = shown(page, marked), webdriver.ActionChains(page, duration=0)
    page.execute_script("scrollTo(0, 0)")
    start = inside(page, polygons.iloc[0])
    moves.click_and_hold(find(page, "#map")).move_by_offset(40, 30).release()
    moves.move_to_element(find(page, "h1")).perform()
    assert inside(page, polygons.iloc[0]) - start == pytest.approx([40, 30], abs=1)
    assert figures(page)["title"] == polygons.title.iloc[1]


def test_the_keyboard_alone_chooses_pans_and_zooms(page, marked):
    polygons = shown(page, marked)
    while page.switch_to.active_element.get_attribute("id") != "map":
        press(page, Keys.TAB)
    press(page, "n", "n", "n", "p")
    assert figures(page)["title"] == polygons.title.iloc[1]
    start, zoom = inside(page, polygons.iloc[0]), page.execute_script("return view.zoom")
    press(page, Keys.ARROW_LEFT)
    assert inside(page, polygons.iloc[0]) - start == pytest.approx([60, 0])
    press(page, "+")
    assert page.execute_script("return view.zoom") == pytest.approx(1.5 * zoom)
    press(page, *[Keys.TAB] * 4, Keys.ARROW_DOWN)
    assert figures(page)["title"] == polygons.title.iloc[2]
    press(page, Keys.END)
    assert figures(page)["title"] == polygons.title.iloc[-1]
    assert find(page, "#cuts [aria-selected]") == page.switch_to.active_element == rows(page)[-1]
    press(page, Keys.ESCAPE)
    assert figures(page)["title"] == "No polygon chosen"


def test_five_grades_print_on_a4_with_no_column_lost_and_no_number_broken(page, marked):
    on_screen = pd.DataFrame(page.execute_script(CELLS))
    paper = {"width": 703, "height": 1000, "deviceScaleFactor": 1, "mobile": False}  # 186 mm.
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", paper)
    cells = pd.DataFrame(page.execute_script(CELLS))
    assert cells.right.max() <= 703
    assert set(zip(cells.heading, cells.text, strict=True)) == set(
        zip(on_screen.heading, on_screen.text, strict=True)
    )
    assert set(cells.text[cells.onMap & (cells.heading == "Grade arsenic ppm")]) == {"12,346"}
    assert set(cells.lines[cells.text.str.fullmatch(r"[-\d,.]+")]) == {1}
    assert page.find_elements("css selector", "#plan table.on-paper")


def test_differences_are_a_layer_that_names_both_polygons(page, marked):
    page.find_element("xpath", "//button[. = 'Differences']").click()
    polygons, differences = shown(page, marked), marked[0].tables["differences"]
    assert len(rows(page)) == (differences.bench == polygons.bench.iloc[0]).sum()
    point = shapely.Point(1033, 5005)  # Waste, which was drawn as ore.
    x, y = page.execute_script(PIXEL, point.x, point.y)
    moves = webdriver.ActionChains(page, duration=0)
    moves.w3c_actions.pointer_action.move_to_location(x, y).click()
    moves.perform()
    found = figures(page)
    assert (found["Your polygon"], found["Yours"], found["Ours"]) == ("H7", MILL, "dump")
    ours = polygons.title[shapely.contains(polygons.geometry, point)].item()
    assert f"Polygon {found['Our polygon']}" == ours
    place = differences.set_index("place").loc[int(found["title"].split()[1])]
    assert float(found["Cost"].replace(",", "")) == pytest.approx(place.cost, rel=0.01)
