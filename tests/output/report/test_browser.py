import shutil

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="the report's browser test needs chromium on the PATH (apt-get install chromium)"
)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report. The test fails if the page logs anything, opens a dialog or asks for another file."""
    context, trouble = browser.new_context(offline=True), []

    def open_page(report, width):
        address = report.save(tmp_path / "report.html").as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, trouble.append)
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or trouble.append(r))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert not trouble


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_renders_offline_within_the_screen(visit, full, hostile, width):
    page = visit(full, width)
    assert page.inner_text("h1") == page.title() == hostile
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("document.images.length > 5 && [...document.images].every(i => i.naturalWidth)")
    above, below = (page.locator("mfrac").first.locator("> *").nth(k).bounding_box() for k in (0, 1))
    assert above["y"] + above["height"] <= below["y"]


def test_a_figure_downloads(visit, full):
    page = visit(full, 1280)
    with page.expect_download() as download:
        page.click("a[download='controls.pdf']")
    assert download.value.path().read_bytes() == full.files["figures/controls.pdf"]


def test_a_failed_check_stays_in_view(visit, infeasible):
    page = visit(infeasible, 360)
    assert page.locator("[role=alert]").bounding_box()["y"] < 600
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    assert page.locator(".ribbon").bounding_box()["y"] == pytest.approx(0, abs=1)
