import gc
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from gridnash.cli import main

ROOT = Path(__file__).parents[1]

# By default the collector walks every library's objects so often that it takes a sixth of the time.
gc.set_threshold(50_000)

# With a width, the commands break their sentences, in which the tests look for words.
os.environ.pop("COLUMNS", None)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def data():
    if not os.environ.get("GRIDNASH_DATA"):
        pytest.skip("GRIDNASH_DATA does not name the folder of third-party data")
    return Path(os.environ["GRIDNASH_DATA"])


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def folder(tmp_path):
    """A copy of the three-bus case, to edit."""
    return shutil.copytree(ROOT / "networks" / "three-bus", tmp_path / "case")
