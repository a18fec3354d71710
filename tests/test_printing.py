"""Every kind of page prints to A4 in Chromium, with no table cut."""

import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from test_narrow_terminal import LONG, wide_case

import gridnash
from gridnash.report import html
from gridnash.report.layout import Excerpt

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH"),
]
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
ROWS, COLUMNS = 40, 14

# Chromium shrinks a page that is too wide until it fits, so the PDF alone would not show one.
MEASURE = """<style>main { width: 180mm }</style><script>
const edge = document.querySelector("main").getBoundingClientRect().right + 0.5;
const all = [...document.querySelectorAll("table, caption, th, td, svg, h1, p, li")];
const cut = all.filter(e => e.getBoundingClientRect().right > edge
    || e.scrollWidth > e.clientWidth + 1 && e.tagName != "svg");
document.body.textContent = `${all.length} measured; cut: [${cut.map(e => e.textContent)}]`;
</script>"""


def chromium(page, folder, action):
    (folder / "page.html").write_text(page, "utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", action]
    command.append((folder / "page.html").as_uri())
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """All in one document, as Chromium takes long to start, and then a table of the worst kind."""
    case = wide_case().replace(
        name="W" * 120,
        periods=dict(name=["winter", "summer"], hours=4380),
        series={"demands.quantity": {"period": ["winter", "summer"], "d": [4e4, 3e4]}},
    )
    result, file = gridnash.solve(case, "zonal"), tmp_path_factory.mktemp("pages") / "page.html"
    designs = ["competitive", "poolco", "bilateral", "bilateral-arbitrage", "zonal"]
    bodies = []
    for found in (
        result,
        gridnash.sweep(case, {"price_cap": [4000, 5000]}),
        gridnash.merger(case, ["A", LONG], market="poolco"),
        gridnash.compare_designs(case, designs),
        gridnash.compare(gridnash.solve(case), gridnash.solve(case, "competitive")),
        gridnash.market_screens(case, merging=["A", LONG]),
        gridnash.calibrate(gridnash.read_case("hobbs-duopoly"), 55),
    ):
        gridnash.write_report(found, file)
        bodies += re.findall("<main>(.*)</main>", file.read_text("utf-8"), re.DOTALL)
    names = [f"first{k} {'W' * 45} {LONG} last{k}" for k in range(ROWS)]
    headers = [f"head{k} {'M' * 30}" for k in range(COLUMNS)]
    values = -1e10 - np.arange(ROWS * COLUMNS, dtype=float).reshape(ROWS, COLUMNS)
    worst = pd.DataFrame(values, pd.Index(names, name="theheader"), headers)
    return html.document("All", "", [*bodies, html.table(Excerpt("M" * 200, worst))])


def test_nothing_is_wider_than_its_cell_or_the_paper(pages, tmp_path):
    page = re.sub("<meta http-equiv.*?>", "", pages).replace("@media print", "@media all")
    measured = chromium(page.replace("</body>", MEASURE + "</body>"), tmp_path, "--dump-dom")
    count, cut = re.search(r"<body>(\d+) measured; cut: \[(.*)\]", measured, re.DOTALL).groups()
    assert (int(count) > ROWS * COLUMNS, cut) == (True, "")


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not on the PATH")
def test_the_pdf_has_every_number_and_row_whole_and_repeats_the_headers(pages, tmp_path):
    chromium(pages, tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    command = ["pdftotext", "-bbox", tmp_path / "page.pdf", "-"]
    boxes = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    sizes = np.array(re.findall(r'<page width="(.*?)" height="(.*?)"', boxes), float)
    assert abs(sizes * 25.4 / 72 - [210, 297]).max() < 0.5
    assert max(map(float, re.findall('xMax="(.*?)"', boxes))) * 25.4 / 72 < 195.5

    sheets = [set(re.findall(">(.*?)</word>", sheet)) for sheet in boxes.split("<page ")[1:]]
    for row in re.findall("<tr>(.*?)</tr>", pages):
        figures = {word for cell in re.findall('nowrap">(.*?)<', row) for word in cell.split()}
        assert any(figures <= words for words in sheets), unescape(row)
    starts = [{word[5:] for word in words if re.fullmatch(r"first\d+", word)} for words in sheets]
    ends = [{word[4:] for word in words if re.fullmatch(r"last\d+", word)} for words in sheets]
    assert starts == ends
    assert 0 < max(map(len, starts)) < ROWS
    assert all("theheader" in words for words, rows in zip(sheets, starts, strict=True) if rows)
