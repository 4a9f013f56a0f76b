"""The dashboard in a real Chromium."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.running import TOKEN
from tests.servers import program

_NO_CALLS_HOME = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_GUARD_MS = 60_000  # against hanging; it is not a test of speed

expect.set_options(timeout=_GUARD_MS)


@contextmanager
def browser_page(url, token=TOKEN, expected_errors=(), **options):
    """A page at `url`, logged in unless `token` is None. `options` are a Playwright context's.

    It fails on a request to another host, and on a console error that holds none of
    `expected_errors`. It is no fixture because Playwright keeps an event loop running in this
    thread, in which neither an async test nor `tests.servers.sql` could run.
    """
    errors, requested = [], []
    executable = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_NO_CALLS_HOME)
        page = browser.new_context(base_url=url, **{"locale": "en-GB"} | options).new_page()
        page.set_default_timeout(_GUARD_MS)
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(error.stack or error.message))
        page.on("request", lambda request: requested.append(request.url))
        try:
            page.goto(f"/login?token={token}" if token else "/")
            yield page
        except BaseException as failure:
            failure.add_note(f"the console had these errors: {errors}")
            raise
        finally:
            browser.close()
    assert [text for text in errors if not any(part in text for part in expected_errors)] == []
    assert [each for each in requested if not each.startswith((f"{url}/", "data:"))] == []


def withhold_frames(page):
    """As in a very busy browser, the page's requests for the next frame go unanswered."""
    page.evaluate("() => { window.requestAnimationFrame = () => 0 }")


def go(page, view):
    """Open a view such as "/alarms", and wait for its data."""
    page.goto(f"/#{view}")
    expect(
        page.locator(f"main[data-key='{view.partition('?')[0]}'][aria-busy=false]")
    ).to_be_visible()
