import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not program and not os.environ.get("REQUIRE_BROWSER"):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path, monkeypatch):
    """Open a view, or a file, in a tab. All tabs of a test share the first one's browser profile."""
    monkeypatch.chdir(tmp_path)
    problems, profiles = [], []

    def opened(shown, name="editor.html", before=None, **options):
        if not isinstance(shown, str):
            shown.save(name)
        if not profiles:
            profiles.append(browser.new_context(**options))
        page = profiles[0].new_page()
        for event in ("pageerror", "console"):
            page.on(event, lambda problem: problems.append(problem))
        page.on("request", lambda sent: sent.url.startswith("file:") or problems.append(sent))
        if before:
            page.add_init_script(before)
        page.goto((tmp_path / (shown if isinstance(shown, str) else name)).as_uri())
        return page

    yield opened
    for profile in profiles:
        profile.close()
    assert problems == []
