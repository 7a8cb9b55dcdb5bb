import pytest

from tests.basestation.reporting.browser import chromium, require_program


@pytest.fixture(scope="module")
def browser():
    with chromium(require_program("chromium", "chromium-browser")) as launched:
        yield launched


@pytest.fixture
def open_report(browser):
    """Opens a report offline. The test fails if the page logs anything, throws, or asks for another file."""
    complaints = []

    def open_page(path, width=1280, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options)
        page.set_default_timeout(15_000)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body:not([aria-busy])")
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert not complaints
