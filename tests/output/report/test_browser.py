"""The report as Chromium shows it."""

import shutil

import pytest

from hsgp_stan.output.report.page import SECTIONS

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="There is no chromium on the PATH.")


@pytest.fixture(scope="module")
def visit(sampled, tmp_path_factory):
    """The open page, what it requested, and what it wrote to the console."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = sampled.report(tmp_path_factory.mktemp("report") / "report.html")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page, requests, messages = browser.new_page(offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(error.message))
        page.goto(path.as_uri())
        yield page, requests, messages
        browser.close()


def test_it_needs_nothing_else_and_has_no_errors(visit):
    page, requests, messages = visit
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert messages == []


def test_every_section_and_figure_is_there(visit):
    page = visit[0]
    assert page.locator("h2").all_inner_texts()[1:] == list(SECTIONS)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 3
    assert min(widths) > 500


def test_names_stay_text(visit, markup):
    page = visit[0]
    assert page.locator("#mine").count() == 0
    assert f"b_g[{markup}]" in page.locator("main").inner_text()


@pytest.mark.parametrize(("media", "width"), [("screen", 320), ("screen", 1280), ("print", 680)])
def test_nothing_overflows_sideways(visit, media, width):
    page = visit[0]
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 700})
    assert page.evaluate(OVERFLOW) == 0
