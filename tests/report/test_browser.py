"""The report in headless Chromium."""

import re
from functools import cache

import pytest
from record.samples import ODD_NAMES

from foresift.report.page import render_report
from foresift.report.wording import visible

PHONE, A4_TEXT = 360, 688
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
    return page.locator("#listing tbody td:first-child:not(.note)").all_text_contents()


@pytest.mark.parametrize("job", ["single", "garch", "panel", "odd", "hierarchy"])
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
    cut = "e => e.filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText)"
    assert page.locator(".scroll").evaluate_all(cut) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 16


def test_a_single_series_leads_with_its_decision_and_shows_all_its_evidence(show):
    page = show("single")
    headings = [text.lower() for text in page.locator("h2").all_inner_texts()]
    assert headings[:2] == ["decision", "evidence"]
    assert headings[-6:] == [
        *("forecast", "choice of model", "backtest", "comparisons", "residuals", "provenance")
    ]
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
    page = show("panel")
    assert first_cells(page)[:2] == ["empty", "constant"]
    page.get_by_role("button", name="series", exact=True).click()
    page.get_by_role("button", name="Next").click()
    assert first_cells(page) == sorted(results["panel"].series.unique_id)[20:40]
    page.get_by_role("searchbox").fill("S1")
    assert first_cells(page) == [f"s{i}" for i in range(10, 20)]
    page.get_by_role("searchbox").fill("value missing")
    assert first_cells(page) == ["empty"]
    assert page.locator("details.series").count() == 2
    assert "foresift report" in page.inner_text("main")


def test_a_panel_opens_with_its_largest_series_and_gives_a_note_a_whole_row(show, results):
    page = show("panel")
    sums = results["panel"].forecasts.groupby("unique_id").forecast.sum().abs().nlargest(2)
    assert page.locator("#explorer figcaption").inner_text() == sums.index[0]
    assert page.locator("#explorer .plot").bounding_box()["y"] < 300
    page.locator(".lists button").nth(1).click()
    assert page.locator("#explorer figcaption").inner_text() == sums.index[1]
    for note in ("#listing .note", ".lead .warnings"):
        assert page.locator(note).first.bounding_box()["width"] > 1_000


def test_a_reader_goes_down_a_hierarchy_and_up_again(show):
    page = show("hierarchy")
    title, lists = page.locator("#explorer figcaption"), page.locator(".lists")
    line = page.locator("#explorer path.line.main")
    assert (title.inner_text(), lists.locator("b").all_inner_texts()) == (
        "Total",
        ["By region", "By product"],
    )
    total = line.get_attribute("d")
    for name in ("north/*/*", "north/n1/*", "north/n1/tea"):
        lists.get_by_text(name, exact=True).click()
        assert title.inner_text() == name
    assert line.get_attribute("d") != total
    page.locator(".trail").get_by_text("Total").click()
    assert line.get_attribute("d") == total
    assert {"before", "after", "MinT"} <= set(page.locator(".hierarchy th").all_inner_texts())


def test_the_report_works_in_the_sandboxed_frame_of_mlflows_artifact_view(show, results):
    page = show("panel", content='<iframe sandbox="allow-scripts" width="1100" height="700">')
    page.evaluate(
        "html => { document.querySelector('iframe').src ="
        " URL.createObjectURL(new Blob([html], {type: 'text/html'})) }",
        rendered(results["panel"]),
    )
    frame = page.frame_locator("iframe")
    frame.locator("#listing a").first.click()
    assert frame.locator("details.series[open] .decision").is_visible()


def test_names_that_look_like_markup_stay_text(show):
    page = show("odd")
    page.evaluate(OPEN_ALL)
    assert set(first_cells(page)) == set(map(visible, ODD_NAMES))
    assert page.title().startswith("</title><b>job</b>")
    assert page.locator("main img, main u, main s, main b b").count() == 0
    assert page.locator("script").count() == 3
    for name in ("<s>units</s>", "<i>=price</i>", "<u>pool</u>/aic"):
        assert name in page.inner_text("main")


def test_the_notebook_view_leaves_the_rest_of_the_page_alone(show, results):
    view = results["odd"]._repr_html_()
    page = show("odd", content=f'<meta charset="utf-8"><h1 id="own">Mine</h1>{view}')
    assert page.locator("#own").evaluate("e => getComputedStyle(e).fontSize") == "32px"
    assert page.locator(".foresift h1").inner_text() == "</title><b>job</b>"
    assert page.locator("script, img").count() == 0
