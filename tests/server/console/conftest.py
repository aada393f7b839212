import pytest
from playwright.sync_api import expect, sync_playwright

from server.console.driving import PATIENCE_MS, Console
from support.service import service  # noqa: F401
from support.tools import find_tool

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, its event loop keeps other tests from starting one."""
    path = find_tool("chromium", "chromium-browser", package="chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=OFFLINE) as launched:
        yield launched


@pytest.fixture
def open_console(browser):
    """Opens consoles, each in a browser profile of its own. None may raise an error, or reach beyond its service."""
    consoles = []

    def opened(running, address=""):
        context = browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")
        consoles.append(Console(context.new_page(), running.url, address))
        return consoles[-1]

    yield opened
    for console in consoles:
        console.page.context.close()
    assert [fault for console in consoles for fault in console.faults] == []
