"""These helpers open a report in a real browser."""

import contextlib

from lrrsim.report.writing import report_files

PROVENANCE = {"cpu_seconds": 12.0, "chunks_computed_by": ["lrrsim"]}


@contextlib.contextmanager
def opened(browser, results, folder, width=1280, provenance=PROVENANCE, **options):
    """Yield the report's page. Then check that it fits, and that it logged and fetched nothing."""
    file = folder / "report.html"
    file.write_text(dict(report_files(results, provenance))["report.html"], encoding="utf-8")
    with opened_file(browser, file, width, **options) as page:
        yield page


@contextlib.contextmanager
def opened_file(browser, file, width=1280, **options):
    """Do the same for a report that a campaign has written."""
    page = browser.new_page(viewport={"width": width, "height": 800}, **options)
    problems = []

    def note_request(request):
        if not request.url.startswith((file.as_uri(), "blob:")):
            problems.append(request.url)

    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("request", note_request)
    page.goto(file.as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-ready]", timeout=120_000)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert problems == []
    assert file.stat().st_size < 10_000_000
    page.close()


def traces(page, selector):
    """Return the y values of each trace of a Plotly plot, by the trace's name."""
    return dict(page.eval_on_selector(selector, "plot => plot.data.map(t => [t.name ?? '', t.y])"))
