"""The report in headless Chromium."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from record.samples import ODD_NAMES

from foresift.report.attention import attention_of
from foresift.report.page import render_report
from foresift.report.series_tables import Run
from foresift.report.wording import visible
from foresift.results.provenance import outline

PHONE, DESKTOP, A4_TEXT = 360, 1280, 688
WIDTHS = pytest.mark.parametrize("width", [DESKTOP, PHONE])
CLIPPED = "e => e.filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText)"
OPEN_EVERY_SERIES = """() => {
    const drawn = {}, next = document.querySelector('[data-move="1"]');
    for (;; next.click()) {
        const names = () => document.querySelectorAll('#listing tbody button');
        for (const i of names().keys()) {
            names()[i].click();
            const view = document.querySelector('#view');
            drawn[view.querySelector('h3').textContent] = !!view.querySelector('path.line.main');
        }
        if (next.disabled) return drawn;
    }}"""
OPEN_ALL = "document.querySelectorAll('details').forEach(fold => fold.open = true)"
SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll('main *')]
    .filter(e => e.checkVisibility())
    .filter(e => [...e.childNodes].some(n => n.nodeType == 3 && n.data.trim()))
    .map(e => parseFloat(getComputedStyle(e).fontSize)))"""
OVERLAPPING_LABELS = """() => [...document.querySelectorAll('.plot')].flatMap(plot => {
    const labels = [...plot.querySelectorAll('.x')].filter(e => e.checkVisibility());
    return labels.slice(1).filter((label, i) =>
        label.getBoundingClientRect().left < labels[i].getBoundingClientRect().right)
    }).map(label => label.textContent)"""
rendered = cache(render_report)


@pytest.fixture
def show(browser, results, tmp_path):
    """Opens a job's report. The test fails if the page logs anything or asks for anything."""
    context, complaints = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def open_page(job, width=1200, content=None):
        path = tmp_path / "report.html"
        path.write_text(content or rendered(results[job]), encoding="utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))

        def note(request):
            if request.url != path.as_uri() and not request.url.startswith("blob:"):
                complaints.append(f"asked for {request.url}")

        page.on("request", note)
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert complaints == []


def first_cells(page):
    return page.locator("#listing tbody button").all_text_contents()


@pytest.mark.parametrize("job", ["single", "garch", "panel", "odd", "hierarchy", "stores"])
def test_the_report_fits_a_phone(show, job):
    page = show(job, PHONE)
    page.evaluate(OPEN_ALL)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert page.evaluate(SMALLEST_TEXT) >= 11
    assert page.evaluate(OVERLAPPING_LABELS) == []
    assert not re.search(
        r"\b(nan|inf|undefined|null)\b", " ".join(page.locator("td").all_inner_texts())
    )


@pytest.mark.parametrize("job", ["single", "garch", "panel"])
def test_the_report_prints_whole_on_a4(show, job):
    page = show(job, A4_TEXT)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open], .series, :has(pre))").count() == 0
    assert not page.locator("nav").is_visible()
    assert page.locator(".scroll").evaluate_all(CLIPPED) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 16


def test_a_single_series_leads_with_the_four_answers_and_shows_all_its_evidence(show):
    page = show("single")
    headings = [text.lower() for text in page.locator("h2").all_inner_texts()]
    assert headings[:4] == ["forecast", "why", "accuracy", "attention"]
    audit = page.locator("main > section").last
    assert audit.locator("dt").all_inner_texts()[:4] == ["What", "Why", "By whom", "When"]
    assert audit.locator("h3").all_inner_texts() == [
        *("Choice of model", "Backtest", "Comparisons", "Residuals", "Provenance")
    ]
    assert audit.locator("figcaption:not(:has(span))").count() == 0
    for title in (
        "MAE by step",
        "Absolute error over time",
        "Model confidence set",
        "Distribution",
    ):
        assert page.get_by_text(title, exact=True).is_visible()
    assert page.locator(".large path.band").count() == 2


def test_the_matrix_shows_the_chosen_steps_statistics(show, results):
    page = show("single")
    page.locator(".tabs").get_by_text("3", exact=True).click()
    shown = page.locator(".option:visible")
    assert "at step 3" in shown.inner_text()
    names = [text.split(" ", 1)[1] for text in shown.locator("tbody th").all_inner_texts()]
    test = results["single"].comparisons.query("h == 3 and verdict == 'tested'").iloc[0]
    row = shown.locator("tbody tr").nth(names.index(test["first"]))
    cell = row.locator("td").nth(names.index(test["second"]))
    assert float(cell.inner_text()) == pytest.approx(test.statistic, abs=0.051)


def test_a_garch_run_shows_its_volatility_and_slope_curve(show):
    page = show("garch")
    page.evaluate(OPEN_ALL)
    assert "GARCH(1,1)" in page.locator(".decision").inner_text()
    assert page.get_by_role("img", name="forecast volatility").is_visible()
    assert page.get_by_role("img", name="Slope heuristic").is_visible()


def test_a_panels_table_is_searched_sorted_and_paged(show, results):
    page, result = show("panel"), results["panel"]
    largest = result.forecasts.groupby("unique_id").forecast.sum().nlargest(20)
    assert first_cells(page) == list(largest.index)
    page.get_by_label("needs attention").check()
    assert first_cells(page) == list(dict.fromkeys(attention_of(result)["unique_id"].to_pylist()))
    page.get_by_label("needs attention").uncheck()
    page.get_by_role("button", name="series", exact=True).click()
    page.get_by_role("button", name="Next").click()
    assert first_cells(page) == sorted(result.series.unique_id)[20:40]
    page.get_by_role("searchbox").fill("S1")
    assert first_cells(page) == [f"s{i}" for i in range(10, 20)]
    page.get_by_role("searchbox").fill("value missing")
    assert first_cells(page) == ["empty"]
    assert page.locator("details.series[id]").count() == 2
    assert "foresift report" in page.inner_text("main")


@WIDTHS
def test_the_first_screen_has_the_chart_and_nothing_is_clipped(show, width):
    page = show("stores", width)
    assert page.locator(".plot").first.bounding_box()["y"] < 450
    if width == DESKTOP:
        box = page.locator(".opening").bounding_box()
        assert box["y"] + box["height"] <= 800
        page.evaluate(OPEN_ALL)
        assert page.locator(".lead .scroll, #listing .scroll").evaluate_all(CLIPPED) == []


@WIDTHS
def test_a_store_opens_from_the_attention_list_with_its_own_numbers(show, results, width):
    page, result = show("stores", width), results["stores"]
    for name in ("refitted", "late", "new"):
        page.locator(".opening .attention").get_by_role("link", name=name).click()
        view = page.locator("#view")
        assert view.locator("h3").inner_text() == name
        assert -1 <= view.bounding_box()["y"] < 400
        assert view.get_by_role("img", name="History and forecast").is_visible()
        week = result.totals.set_index("unique_id").forecast[name]
        assert f"{week:,.0f} in the first 7 days" in view.inner_text()
        view.get_by_text("Forecast values").click()
        shown = pd.DataFrame(
            [row.split("\t") for row in view.locator("tbody tr").all_inner_texts()],
            columns=view.locator("th").all_inner_texts(),
        )
        own = result.forecasts[result.forecasts.unique_id == name]
        parts = result.effects[result.effects.unique_id == name]
        parts = parts.pivot(index="h", columns="component", values="value")
        parts = parts.loc[:, parts.any()].drop(columns=["baseline", "level"], errors="ignore")
        parts = parts.rename(columns=Run(outline(result)).part)
        assert view.locator("path.bars").count() == parts.shape[1] > 0
        assert list(shown.date) == list(own.ds.dt.strftime("%Y-%m-%d"))
        for column, values in (("forecast", own.forecast), *parts.items()):
            numbers = shown[column].str.replace(",", "").astype(float)
            np.testing.assert_allclose(numbers, values, atol=0.51)


@WIDTHS
def test_a_reader_goes_down_a_hierarchy_and_up_again(show, width):
    page = show("hierarchy", width)
    title, listing = page.locator("#view h3"), page.locator("#listing")
    line = page.locator("#view path.line.main")
    assert (title.inner_text(), first_cells(page)) == (
        "Total",
        ["north/*/*\xa0›", "south/*/*\xa0›"],
    )
    total = line.get_attribute("d")
    listing.get_by_text("by product").click()
    assert set(first_cells(page)) == {"*/*/coffee\xa0›", "*/*/tea\xa0›"}
    listing.get_by_text("by region").click()
    for name in ("north/*/*", "north/n1/*", "north/n1/tea"):
        listing.locator("tbody").get_by_text(name).click()
        assert title.inner_text() == name
    assert line.get_attribute("d") != total
    assert page.locator(".trail button").all_inner_texts() == ["Total", "north/*/*", "north/n1/*"]
    page.locator(".trail").get_by_text("Total").click()
    assert line.get_attribute("d") == total
    assert {"before", "after", "MinT"} <= set(page.locator(".hierarchy th").all_inner_texts())


def test_every_series_of_a_panel_opens(show, results):
    page = show("panel")
    drawn = page.evaluate(OPEN_EVERY_SERIES)
    assert drawn == {name: name != "empty" for name in results["panel"].series.unique_id}


def test_the_report_works_in_the_sandboxed_frame_of_mlflows_artifact_view(show, results):
    page = show("panel", content='<iframe sandbox="allow-scripts" width="1100" height="700">')
    page.evaluate(
        "html => { document.querySelector('iframe').src ="
        " URL.createObjectURL(new Blob([html], {type: 'text/html'})) }",
        rendered(results["panel"]),
    )
    frame = page.frame_locator("iframe")
    frame.locator(".opening").get_by_role("link", name="constant").click()
    assert frame.locator("#view h3").inner_text() == "constant"
    frame.locator("#listing tbody button").first.click()
    frame.get_by_role("link", name="Its statistics").click()
    assert frame.locator("details.series[open] .decision").is_visible()


def test_names_that_look_like_markup_stay_text(show):
    page = show("odd")
    page.evaluate(OPEN_ALL)
    assert set(first_cells(page)) == set(map(visible, ODD_NAMES))
    assert page.title().startswith("</title><b>job</b>")
    assert page.locator("main img, main u, main s, main b b").count() == 0
    assert page.locator("script").count() == 2
    for name in ("<s>units</s>", "<i>=price</i>", "<u>pool</u>/aic"):
        assert name in page.inner_text("main")


def test_the_notebook_view_leaves_the_rest_of_the_page_alone(show, results):
    view = results["odd"]._repr_html_()
    page = show("odd", content=f'<meta charset="utf-8"><h1 id="own">Mine</h1>{view}')
    assert page.locator("#own").evaluate("e => getComputedStyle(e).fontSize") == "32px"
    assert page.locator(".foresift h1").inner_text() == "</title><b>job</b>"
    assert page.locator("script, img").count() == 0
