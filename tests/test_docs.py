"""The manual's examples run. Run this file to rewrite the reference tables from the schema."""

import doctest
import math
import re
import shlex

import pytest
from conftest import ROOT

from gridnash.case.tables import SERIES, TABLES
from gridnash.schema.columns import Number

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs" / "reference" / "columns.md"


def pages_with(text):
    found = [page for page in PAGES if text in page.read_text("utf-8")]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with(">>>")
@pytest.mark.slow
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(
        str(page), module_relative=False, encoding="utf-8", optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert outcome.attempted
    assert not outcome.failed


@pages_with("```sh")
@pytest.mark.slow
def test_shell_examples(page, cli, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if "rts-gmlc" in page.read_text("utf-8"):
        (tmp_path / "rts-gmlc").symlink_to(request.getfixturevalue("data") / "rts-gmlc")
    for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        for line in filter(None, block.replace("\\\n", "").splitlines()):
            program, *arguments = shlex.split(line, comments=True)
            assert (program, cli(*arguments).status) == ("gridnash", 0), line


@pages_with("](")
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [
        target for target in targets if "//" not in target and not (page.parent / target).exists()
    ] == []


def default(column):
    if column.required:
        return "required"
    if not isinstance(column, Number) or math.isnan(column.default):
        return ""
    return "no limit" if math.isinf(column.default) else f"{column.default:g}"


def reference_page():
    lines = ["".join(REFERENCE.read_text("utf-8").partition("-->")[:2])]
    for name, table in TABLES.items():
        lines += ["", f"## {name}.csv", "", table.meaning, ""]
        lines += ["| Column | Unit | Default | Meaning |", "|---|---|---|---|"]
        for column in filter(None, (table.key, *table.columns, table.wide and table.wide[1])):
            header = column.name if " " in column.name else f"`{column.name}`"
            unit = column.unit if isinstance(column, Number) else "text"
            header += " †" * (f"{name}.{column.name}" in SERIES)
            lines.append(f"| {header} | {unit} | {default(column)} | {column.meaning} |")
    return "\n".join(lines) + "\n"


def test_the_reference_matches_the_schema():
    assert REFERENCE.read_text("utf-8") == reference_page()


if __name__ == "__main__":
    REFERENCE.write_text(reference_page(), "utf-8")
