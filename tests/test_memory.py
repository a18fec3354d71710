"""Small files that stand for huge tables, a want of memory, and workers that must not linger."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from highspy import Highs, HighsModelStatus
from openpyxl import Workbook
from study_checks import two_hours
from test_studies import oligopoly

import gridnash
from gridnash import InputError
from gridnash.io import limits
from gridnash.studies import points

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /proc")
GAPS = "a table that is mostly gaps"
# No machine has an exbibyte, so the refusal is real and costs nothing.
HUNGRY = """
import numpy, gridnash
class Hungry(gridnash.Player):
    def kkt(self, m):
        if m.energy.response("X").constant.item() == 0.25:
            numpy.empty(2**57)
players = [Hungry()]
"""


def hungry(*_):
    raise MemoryError


@pytest.mark.slow
def test_a_wide_header_above_short_rows(cli, folder):
    header = ",".join(["period", *(f"d{k}" for k in range(90_000))])
    rows = "".join(f"\n{k},1" for k in range(2000))
    (folder / "demands.quantity.csv").write_text(header + rows)
    run = cli("solve", folder)
    assert run.status == 2
    assert "demands.quantity.csv" in run.err
    assert f"{GAPS}: 2,001 rows by 90,001 columns" in run.err


def test_short_rows_are_filled_in_a_table_of_any_size(folder, monkeypatch):
    monkeypatch.setattr(limits, "SPARSE_CELLS", 0)
    (folder / "buses.csv").write_text("name,region,notes\n1\n2\n3")
    assert len(gridnash.read_case(folder).buses) == 3


def test_a_workbook_of_gaps(tmp_path, monkeypatch):
    book = Workbook()
    for sheet in map(book.create_sheet, ("buses", "lines")):
        sheet.append([f"c{k}" for k in range(100)])
        for k in range(99):
            sheet.append([k])
    book.save(path := tmp_path / "case.xlsx")
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 15_000)
    with pytest.raises(InputError, match="sheet lines: it is beyond the limit of 15,000 cells"):
        gridnash.read_case(path)
    monkeypatch.setattr(limits, "SPARSE_CELLS", 5000)
    with pytest.raises(InputError, match=f"sheet buses: .*{GAPS}"):
        gridnash.read_case(path)


def test_a_plexos_export_whose_objects_share_no_time(tmp_path):
    rows = "".join(f"\nNode,n{k},Price,t{k},1" for k in range(3000))
    (path := tmp_path / "export.csv").write_text(f"Collection,Child Name,Property,Date,Value{rows}")
    with pytest.raises(InputError, match=f"{GAPS}: 3,000 rows by 3,000 columns"):
        gridnash.compare(path, path)


@pytest.mark.parametrize("orient", ["split", "columns"])
def test_a_pandapower_table_of_gaps(tmp_path, orient):
    labels = list(range(3000))
    table = {"columns": labels, "index": labels, "data": [labels] + [[0]] * 2999}
    table = table if orient == "split" else {k: {k: 0} for k in labels}
    bus = {"_class": "DataFrame", "orient": orient, "_object": table}
    path = tmp_path / "net.json"
    path.write_text(json.dumps({"_class": "pandapowerNet", "_object": {"bus": bus}}))
    with pytest.raises(InputError, match=f"table bus: .*{GAPS}"):
        gridnash.read_case(path)


@pytest.mark.parametrize("code", [HUNGRY, "import numpy; numpy.empty(2**57)"])
def test_a_player_that_runs_out_of_memory_is_not_bad_input(cli, tmp_path, code):
    case = oligopoly()
    gridnash.write_case(case.replace(demands=case.demands.assign(slope=4)), tmp_path / "case")
    (players := tmp_path / "players.py").write_text(code)
    for command in (["solve"], ["merger", "A", "B"], ["sweep", "--vary", "price_cap=90"]):
        run = cli(command[0], tmp_path / "case", *command[1:], "--players", players)
        assert run.status == 5
        assert run.err.startswith("gridnash: out of memory")


@pytest.mark.parametrize(
    ("place", "error"),
    [
        ("openpyxl.reader.excel.ExcelReader.read", MemoryError()),
        ("gridnash.io.staging._flush", OSError(12, "Cannot allocate memory")),
        ("threading.Thread.start", RuntimeError("can't start new thread")),
        ("highspy.Highs.run", MemoryError("std::bad_alloc")),
    ],
)
def test_memory_may_run_out_in_a_library(cli, tmp_path, monkeypatch, place, error):
    def refuse(*_):
        raise error

    gridnash.write_case(oligopoly(), path := tmp_path / "case.xlsx")
    monkeypatch.setattr(place, refuse)
    run = cli("commit", path, "--out", tmp_path / "out")
    assert (run.status, "out of memory" in run.err) == (5, True)


def test_a_task_that_runs_out_of_memory_is_not_an_unsolved_period(monkeypatch):
    monkeypatch.setattr("gridnash.solvers.schedule.solve_batch", hungry)
    with ThreadPoolExecutor(1) as executor, pytest.raises(MemoryError):
        gridnash.solve(two_hours(), executor=executor)


def test_highs_at_its_memory_limit(monkeypatch):
    monkeypatch.setattr(Highs, "getModelStatus", lambda _: HighsModelStatus.kMemoryLimit)
    with pytest.raises(MemoryError):
        gridnash.solve_lcp([[-1.0]], [-1.0])


def test_scip_out_of_memory_is_not_numerical_trouble(monkeypatch):
    scip = pytest.importorskip("pyscipopt")
    monkeypatch.setattr(scip, "Model", type("Model", (scip.Model,), {"optimize": hungry}))
    with pytest.raises(MemoryError):
        gridnash.games.stackelberg(gridnash.read_case("three-bus"), "F1", search="global")


def test_pathampl_cannot_start_for_want_of_memory(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.delenv("GRIDNASH_PATH_LIBRARY", raising=False)
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(subprocess, "run", refuse)
    with pytest.raises(MemoryError):
        gridnash.solve(oligopoly(), solver="path")


@linux
@pytest.mark.slow
def test_a_sweep_keeps_its_other_points_and_exits_with_5(cli, tmp_path, monkeypatch):
    """The last point's worker is killed, as the system would kill it."""
    killed = """
        if m.energy.response("X").constant.item() == 0.2:
            import os; os.kill(os.getpid(), 9)
players"""
    (players := tmp_path / "players.py").write_text(HUNGRY.replace("\nplayers", killed))
    gridnash.write_case(oligopoly(), tmp_path / "case")
    monkeypatch.setattr(points, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(points, "cores", lambda: 2)
    options = ["--vary", "demands.slope=1,4,5", "--players", players, "--out", tmp_path / "out"]
    run = cli("sweep", tmp_path / "case", *options)
    assert (run.status, "out of memory (at 4, 5)" in run.err) == (5, True)
    study = gridnash.read_study(tmp_path / "out")
    assert study.totals["consumption"].dropna().tolist() == pytest.approx([60])
    assert "Unable to allocate" in study.failures["4"]
    assert "SIGKILL" in study.failures["5"]


STUCK_SWEEP = """
import os, gridnash
from gridnash.studies import points
points._WORTH_WORKERS, points.cores, parent = 0, lambda: 2, os.getpid()
class Stuck(gridnash.Player):
    def kkt(self, m):
        if os.getpid() != parent:
            print("stuck", flush=True)
            sum(range(10**15))  # It never lets go of the GIL.
gridnash.sweep(gridnash.read_case("hobbs-duopoly"), {"price_cap": [90, 91, 92]}, players=[Stuck()])
"""


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_killed_sweep_leaves_no_process_behind(name):
    with subprocess.Popen([sys.executable, "-c", STUCK_SWEEP], stdout=subprocess.PIPE) as sweep:
        assert sweep.stdout.readline().startswith(b"stuck")
        lists = Path(f"/proc/{sweep.pid}/task").glob("*/children")
        left = [int(pid) for path in lists for pid in path.read_text().split()]
        sweep.send_signal(getattr(signal, name))
    assert len(left) >= 2
    deadline = time.monotonic() + 60
    while (left := list(filter(alive, left))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for pid in left:
        os.kill(pid, signal.SIGKILL)
    assert not left
