"""Headless Chromium, and the rule for tests that need a program which may be absent."""

import json
import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def find_program(*names):
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None)


def require_program(*names):
    if not (program := find_program(*names)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return program


@contextmanager
def chromium(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def places(page):
    """Where the motes are on the screen, from left to right, once the map has been redrawn."""
    return page.evaluate("""async () => {
        await new Promise(requestAnimationFrame);
        const marks = [...document.querySelectorAll("#map [data-id]")];
        return marks.map((mark) => mark.getScreenCTM()).map((at) => [at.e, at.f]).sort((a, b) => a[0] - b[0]);
    }""")
