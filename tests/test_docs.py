"""The manual's examples run, and its links lead somewhere.

A page's commands run in order in one folder, which starts with the data files that lie beside the
page or that it links to. The page may also use these:

    gridnash solve case  # exit status 3      a command that is meant to fail
    <!-- exit status 3 -->                    the same, before a block of one command to be pasted
    ```output                                 lines that the last ```sh block must have printed,
                                              where ... stands for any text
    <!-- edit FILE | SHEET | ROW | COLUMN | VALUE -->     a cell that the reader changes in Excel,
                                                          in a new row if none has that name
"""

import doctest
import re
import shlex
import shutil
from functools import cache

import openpyxl
import pytest
from conftest import ROOT

from tools.reference.interface import MODULES
from tools.site_hooks import anchor

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STEP = re.compile(r"```(sh|output)\n(.*?)```|<!-- (edit) (.*?) -->", re.DOTALL)


def pages_with(text, but=()):
    found = [page for page in PAGES if text in page.read_text("utf-8") and page.name not in but]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@cache
def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """Each link within the repository, with the file and the anchor that it leads to."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        name, _, place = link.partition("#")
        if "//" not in link:
            yield link, (page.parent / name).resolve() if name else page, place


@cache
def anchors(page):
    return [anchor(heading) for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)]


@pytest.fixture
def workspace(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in {*page.parent.iterdir(), *(target for _, target, _ in links(page))}:
        if file.suffix in (".csv", ".xlsx", ".py") and file.is_file():
            shutil.copy(file, tmp_path)
    return tmp_path


@pages_with("\n>>> ", but=MODULES)  # The docstrings run as tests of their own.
@pytest.mark.slow
def test_python_examples(page, workspace):
    outcome = doctest.testfile(
        str(page), module_relative=False, encoding="utf-8", optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert outcome.attempted
    assert not outcome.failed


def run_commands(block, cli):
    printed = ""
    for line in block.replace("\\\n", "").splitlines():
        if words := shlex.split(line, comments=True):
            status = re.search(r"#.*exit status (\d)", line)
            run = cli(*words[1:])
            expected = ("gridnash", int(status[1]) if status else 0)
            assert (words[0], run.status) == expected, f"{line}\n{run.err}"
            printed += run.out + run.err
    return printed


def edit_cell(file, sheet, row, column, value):
    book = openpyxl.load_workbook(file)
    if row not in (str(cell.value) for cell in book[sheet]["A"]):
        book[sheet].append([row])
    header, *rows = book[sheet].rows
    [cells] = [cells for cells in rows if str(cells[0].value) == row]
    cell = cells[[cell.value for cell in header].index(column)]
    cell.value = float(value) if re.fullmatch(r"-?[\d.]+", value) else value
    book.save(file)


@pages_with("```sh")
@pytest.mark.slow
def test_shell_examples(page, workspace, cli, request):
    text = page.read_text("utf-8")
    if "rts-gmlc" in text:
        (workspace / "rts-gmlc").symlink_to(request.getfixturevalue("data") / "rts-gmlc")
    text = re.sub(r"<!-- (exit status \d) -->\s+(```sh\n.*)", r"\2 # \1", text)
    printed = ""
    for fence, block, edit, cell in STEP.findall(text):
        if edit:
            edit_cell(*cell.split(" | "))
        elif fence == "sh":
            printed = run_commands(block, cli)
        else:
            for part in re.split(r"\n|\.\.\.", block):
                assert " ".join(part.split()) in " ".join(printed.split()), printed


@pages_with("](")
def test_links_lead_somewhere(page):
    assert [
        link
        for link, target, place in links(page)
        if not target.exists() or (place and place not in anchors(target))
    ] == []


def test_the_site_lists_every_page():
    listed = re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert sorted(ROOT / "docs" / name for name in listed) == PAGES[1:]
