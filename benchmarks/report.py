"""The size of a report, how soon it is usable, and how soon it answers a click."""

import logging
import shutil
import tempfile
from pathlib import Path

import numpy as np

import geomodel
from benchmarks import networks
from benchmarks.measuring import SHARED

# From the click until the browser has drawn its effect.
CLICK = """async ([x, y]) => {
    const map = document.getElementById("map"), box = map.getBoundingClientRect();
    const at = { clientX: box.x + x * box.width, clientY: box.y + y * box.height };
    const start = performance.now();
    map.dispatchEvent(new MouseEvent("click", at));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return [performance.now() - start, Boolean(document.querySelector("#details h3"))];
}"""


def measure(browser, study, out):
    geomodel.run(study, out=out)
    page, report = browser.new_page(), out / "report.html"
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-ready]")
    page.locator("#map").scroll_into_view_if_needed()
    clicks = [page.evaluate(CLICK, at) for at in np.random.default_rng(0).random((60, 2)).tolist()]
    ready, hits = int(page.get_attribute("body", "data-ready")), [ms for ms, hit in clicks if hit]
    return (
        f"{report.stat().st_size / 1e6:.1f} MB, usable in {ready / 1000:.1f} s; "
        f"a click takes {np.median(hits) / 1000:.2f} s, at most {max(hits) / 1000:.2f} s"
    )


def main():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        print("  skipped: there is no Chromium")
        return
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as name:
        browser, folder = driver.chromium.launch(executable_path=chromium), Path(name)
        if SHARED.is_dir():
            study = Path(__file__).parent.parent / "studies/new_hope/study.toml"
            print(f"  New Hope: {measure(browser, study, folder / 'results')}", flush=True)
        shape = networks.ebro if networks.EBRO.exists() else networks.tree
        for size in (50_000, 200_000):
            study = networks.write(folder, shape, size)
            print(f"  {size:,} reaches: {measure(browser, study, folder / 'results')}", flush=True)
