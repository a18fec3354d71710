"""What a release stored is still of use. That each file opens whole is among the figures' tests."""

import csv
import json
import shutil

import pandas as pd
import pytest
from releases import HOME, RELEASES
from releases.cases import auction_case
from releases.corrections import REFUTED
from releases.figures import differences, figures
from releases.files import kind_of, write_inputs
from releases.players import players

import gridnash


def stored(*kinds):
    paths = sorted(path for release in RELEASES for path in (HOME / release / "files").iterdir())
    chosen = [path for path in paths if kind_of(path) in kinds]
    return pytest.mark.parametrize("path", chosen, ids=lambda p: f"{p.parents[1].name}-{p.name}")


def rows(file):
    with file.open(encoding="utf-8-sig", newline="") as text:
        return list(csv.reader(text))


def player_options(path):
    has_players = kind_of(path) == "result" and len(rows(path / "players.csv")) > 1
    return ["--players", HOME / "players.py"] if has_players else []


@stored("result")
def test_every_stored_table_is_what_the_result_gives(path):
    result = gridnash.read_result(path)
    for file in sorted(path.glob("*.csv")):
        (header, *body), table = rows(file), getattr(result, file.stem)
        if file.stem == "variables":
            labels = [[period, *label] for period in table.index for label in table.columns]
            assert [row[:3] for row in body] == labels
            table = pd.DataFrame({"value": table.to_numpy().ravel()})
        assert len(body) == len(table), file.name
        written = pd.DataFrame(body, columns=header)
        for column in table.select_dtypes("number"):
            cells = [float(cell or "nan") for cell in written[column]]
            assert list(table[column]) == pytest.approx(cells, abs=1e-7, nan_ok=True), file.name


@stored("result")
def test_verify_refutes_only_the_figures_that_were_wrong(path):
    result = gridnash.read_result(path)
    checks = gridnash.verify(
        result, players=players(result.case) if len(result.players) else ()
    ).checks
    assert list(checks.index[~checks["ok"]]) == REFUTED.get(path.parents[1].name, {}).get(
        path.name, []
    )


@stored("result", "study", "comparison")
@pytest.mark.slow
def test_a_report_is_written(path, cli, tmp_path):
    done = cli("report", path, "--out", tmp_path / "page.html", *player_options(path))
    assert (done.status, done.err) == (0, "")
    assert "<table" in (tmp_path / "page.html").read_text("utf-8")


@stored("result", "study")
def test_it_can_be_written_again_over_itself(path, tmp_path):
    read, write = {
        "result": (gridnash.read_result, gridnash.write_result),
        "study": (gridnash.read_study, gridnash.write_study),
    }[kind_of(path)]
    before = read(copy := shutil.copytree(path, tmp_path / "copy"))
    write(before, copy)
    assert differences(figures(before), figures(read(copy))) == {}


@stored("commitment")
def test_an_auction_still_commits_a_case(path, tmp_path):
    gridnash.write_case(auction_case(), tmp_path / "case")
    result = gridnash.solve(gridnash.read_case(tmp_path / "case", commitment=path), "competitive")
    expected = pd.read_csv(path / "generation.csv", index_col=0)
    assert result.generation.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)


def is_read_elsewhere(command):
    """Auctions, games, comparisons and exports have no public reader; users' programs read them."""
    return command.startswith(("commit", "game", "compare")) or "--format" in command


def layout(path):
    """The header of each table, and the keys of each summary."""
    found = {}
    for file in (file for file in path.rglob("*") if file.is_file()):
        name = file.relative_to(path).as_posix()
        if file.suffix == ".json":
            found[name] = list(json.loads(file.read_text("utf-8")))
        else:
            found[name] = rows(file)[0] if file.suffix == ".csv" else []
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_the_same_commands_write_the_same_files_and_columns(release, cli, tmp_path, monkeypatch):
    statuses = json.loads((HOME / release / "commands.json").read_text("utf-8"))
    statuses = {line: status for line, status in statuses.items() if is_read_elsewhere(line)}
    write_inputs(release, tmp_path, statuses)
    monkeypatch.chdir(tmp_path)
    for command, status in statuses.items():
        assert cli(*command.split()).status == status, command
        name = command.split()[-1]
        old, new = layout(HOME / release / "files" / name), layout(tmp_path / name)
        kept = {file: [c for c in new[file] if c in old[file]] for file in old if file in new}
        assert kept == old, command
