"""The HTML report in Chromium: offline, by keyboard, and at a phone's width."""

import json
import shutil

import pytest

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")

QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def tab(browser, html):
    with browser.new_context(offline=True, viewport={"width": 1280, "height": 800}) as context:
        tab, faults, requests = context.new_page(), [], []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(html.as_uri())
        yield tab
        assert not faults
        assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [
            html.as_uri()
        ]
        assert tab.evaluate("window.hacked") is None


def test_the_sidebar_is_reached_and_followed_by_keyboard(tab):
    for key in (*["Tab"] * 6, "Enter"):
        tab.keyboard.press(key)
    expect(tab.locator("#sec-town")).to_be_in_viewport()
    expect(tab.locator("#contents [aria-current]")).to_contain_text("A town")
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_claims_table_filters_and_links(tab):
    rows = tab.locator(".all-claims tbody tr:visible")
    expect(rows).to_have_count(5)
    tab.locator("#filter-study").press("ArrowDown")
    expect(rows).to_have_count(3)
    tab.locator("#filter-verdict").select_option("refuted")
    expect(rows).to_have_count(1)
    tab.locator("#filter-whose").select_option("ours")
    expect(rows).to_have_count(0)
    tab.locator("#filter-whose").select_option("theirs")
    rows.locator("a").first.press("Enter")
    expect(tab.locator("#claim-town-level")).to_be_in_viewport()
    tab.locator("#filter-text").fill("no such words")
    expect(tab.locator(".filters output")).to_have_text("No claim matches")


def test_a_search_finds_what_people_type(tab):
    for typed, found in {
        "our finding": "1 finding of ours",
        "town refuted": "1 claim of the authors",
        "ordered": "1 finding of ours",
        "": "4 claims of the authors and 1 finding of ours",
        "R0": "1 finding of ours",
    }.items():
        tab.locator("#filter-text").fill(typed)
        expect(tab.locator(".filters output")).to_have_text(found)


def test_a_download_is_the_table_behind_the_figure(tab, computed):
    with tab.expect_download() as download:
        tab.locator("#fig-town-rates + .tools button").first.press("Enter")
    assert download.value.suggested_filename == "town-rates.csv"
    stored = computed.layout.figure("town", "rates", ".csv")
    assert download.value.path().read_bytes() == stored.read_bytes()


def test_the_slider_steps_through_the_stored_frames(tab, computed):
    frames = json.loads(computed.layout.figure("town", "rates", ".slider.json").read_text())[
        "frames"
    ]
    expect(tab.locator(".slider output")).to_have_text("γ = 0.25")
    expect(tab.locator(".readouts")).to_contain_text("50")
    tab.locator(".slider input").press("Home")
    heights = []
    for frame in frames:
        expect(tab.locator(".slider output")).to_have_text(f"γ = {frame['value']}")
        heights.append(float(tab.locator(".slider .curve").get_attribute("d").split(",")[-1]))
        tab.locator(".slider input").press("ArrowRight")
    first, second, third = (frame["y"][0][-1] for frame in frames)
    drawn = (heights[1] - heights[0]) / (heights[2] - heights[0])
    assert heights[0] < heights[2]
    assert drawn == pytest.approx((second - first) / (third - first), abs=0.01)


def test_it_fits_a_phone(tab):
    tab.set_viewport_size({"width": 360, "height": 740})
    link = tab.locator("#contents a", has_text="All claims")
    expect(link).to_be_hidden()
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    tab.locator("#contents summary").click()
    link.click()
    expect(tab.locator("#sec-all-claims")).to_be_in_viewport()
    expect(link).to_be_hidden()
    tab.locator("#fig-town-rates img").click()
    assert tab.locator(".enlarged img").bounding_box()["width"] > 720
