import os
import shutil

import pytest

_QUIET = "background-networking component-update sync quic"


@pytest.fixture(scope="module")
def browser():
    """Closed after each module, since Playwright holds this thread's event loop, which other tests need."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        stop = pytest.fail if os.environ.get("GRAPH_ENGINE_NO_SKIPS") else pytest.skip
        stop("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for a module's tests, since opening one costs more than a test does."""
    return browser.new_page()


@pytest.fixture
def visit(tab):
    """Open a file. The test fails if the page logs anything, throws, opens a dialog or asks for any other file."""
    faults, opened = [], set()
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(str(error)),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url in opened or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def open_file(path, width=1280, height=800):
        opened.add(path.as_uri())
        tab.set_viewport_size({"width": width, "height": height})
        tab.emulate_media(media="screen")
        tab.goto(path.as_uri())
        return tab

    yield open_file
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []
