"""Drive a report as its reader would, in a browser that can reach nothing."""

import io
import shutil
import unicodedata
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

    def focused(self):
        """The label, or else the id or the text, of what has the focus."""
        read = """() => { const x = document.activeElement;
            return x.getAttribute("aria-label") || x.id || x.textContent.slice(0, 200) }"""
        return self.page.evaluate(read)

    def tab_to(self, wanted, key="Tab"):
        """Moves on by keyboard alone."""
        for _ in range(80):
            if self.focused() == wanted:
                return self
            self.page.keyboard.press(key)
        raise AssertionError(f"the keyboard does not reach {wanted}")

    def is_in_view(self, selector):
        """Whether all of an element is on the screen, and not scrolled out of its panel."""
        read = """x => new Promise(done => new IntersectionObserver(
            ([seen]) => done(seen.intersectionRatio > 0.99)).observe(x))"""
        return self.page.locator(selector).first.evaluate(read)

    def overflow(self):
        return self.page.evaluate("document.documentElement.scrollWidth - innerWidth")

    def table(self):
        """The rows that the chosen table shows, as text by the name of each column."""
        read = """() => {
            const headings = [...document.querySelectorAll("#rows th button")];
            const names = headings.map(x => x.dataset.name);
            return [...document.querySelectorAll("#rows tbody tr")].map(row =>
                Object.fromEntries(names.map((name, at) => [name, row.cells[at].textContent])));
        }"""
        return self.page.evaluate(read)

    def words(self):
        """All that a reader is shown, but for the parts that quote the study to its modeller."""
        read = """() => {
            const page = document.body.cloneNode(true);
            page.querySelectorAll("script, code, textarea, .for-modeller").forEach(x => x.remove());
            const walker = document.createTreeWalker(page, NodeFilter.SHOW_TEXT);
            const found = [...page.querySelectorAll("img")].map(x => x.alt);
            while (walker.nextNode()) found.push(walker.currentNode.data);
            return found;
        }"""
        return set(self.page.evaluate(read))

    def serious_faults(self):
        """What axe-core finds serious or critical."""
        from axe_playwright_python.sync_playwright import Axe

        found = Axe().run(self.page).response["violations"]
        serious = [x for x in found if x["impact"] in ("serious", "critical")]
        return [(x["id"], x["nodes"][0]["html"][:200]) for x in serious]

    def printed(self):
        """The text of the page as a PDF on A4 paper, line by line."""
        from pypdf import PdfReader

        pages = PdfReader(io.BytesIO(self.page.pdf(format="A4"))).pages
        text = "\n".join(page.extract_text(extraction_mode="layout") for page in pages)
        return [" ".join(unicodedata.normalize("NFKC", x).split()) for x in text.splitlines()]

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
