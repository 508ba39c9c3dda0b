"""Drive a report as its reader would, in a browser that can reach nothing."""

import shutil
from contextlib import contextmanager

import pytest

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@contextmanager
def launched():
    playwright = pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("there is no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=CHROMIUM)
        except playwright.Error as error:
            pytest.skip(f"Chromium does not start: {str(error).splitlines()[0]}")
        yield browser


class Reader:
    def __init__(self, browser, folder, width=1280):
        self.page, self.faults, self.requests = (
            browser.new_page(viewport={"width": width, "height": 900}),
            [],
            [],
        )
        self.page.set_default_timeout(20_000)
        self.page.route(lambda url: not url.startswith("file:"), self._block)
        self.page.on("console", lambda line: self.faults.append(line.text))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.goto((folder / "report.html").as_uri())
        self.page.wait_for_selector("body[data-ready]")

    def _block(self, route):
        self.requests.append(route.request.url)
        route.abort()

    def find(self, name):
        self.page.fill("#wanted", str(name))
        self.page.press("#wanted", "Enter")
        return self

    def heading(self):
        return self.page.inner_text("#details h3")

    def numbers(self):
        """By column: the panel's text, and its value before rounding."""
        read = """rows => rows.map(row => [row.dataset.column,
            row.querySelector("data, button").textContent, row.querySelector("data")?.value])"""
        return {name: rest for name, *rest in self.page.eval_on_selector_all("[data-column]", read)}

    def now(self, name, column):
        return float(self.find(name).numbers()[f"{column}:now"][1])

    def shares(self):
        read = """rows => rows.map(row =>
            [row.cells[0].textContent, +row.querySelector("data").value])"""
        return dict(self.page.eval_on_selector_all("#shares tr", read))

    def type_load(self, label, value):
        self.page.get_by_label(label, exact=True).fill(str(value))

    def each_choice(self, name):
        read = "options => options.map(option => option.value)"
        if not self.page.is_visible(f"#{name}"):
            yield None
        for value in self.page.eval_on_selector_all(f"#{name} option", read) * self.page.is_visible(
            f"#{name}"
        ):
            self.page.select_option(f"#{name}", value)
            yield value
