"""Redraw report.png, the top of the report for configs/shop.yaml. Needs chromium on PATH."""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import foresift
from foresift.report.page import render_report

HERE = Path(__file__).resolve().parent
WIDTH = 1120
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-lcd-text"]


def main() -> None:
    report = render_report(foresift.select(HERE.parent.parent / "configs" / "shop.yaml"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": WIDTH, "height": 1600})
        page.set_content(report)
        bottom = page.locator(".chart").nth(1).evaluate("e => e.getBoundingClientRect().bottom")
        picture = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 12})
    few_colours = Image.open(io.BytesIO(picture)).convert("RGB").quantize(256, Image.MAXCOVERAGE)
    few_colours.save(HERE / "report.png", optimize=True)


if __name__ == "__main__":
    main()
