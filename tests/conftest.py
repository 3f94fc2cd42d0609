import logging
import shutil

import pytest
from hypothesis import HealthCheck, settings
from support import CASES, EXAMPLE, Result, planted, write_pair

from fastalign1 import open_corpus, train
from fastalign1._cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
SLOWEST_FILES = ("test_checked_build.py", "test_docs.py", "test_every_option.py")


def pytest_collection_modifyitems(items):
    """Start the slowest files first, so that no core waits for one of them at the end."""
    items.sort(key=lambda item: item.path.name not in SLOWEST_FILES)


@pytest.fixture
def cli(capfdbinary, tmp_path, monkeypatch):
    """Run a command in this process, in a fresh folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        capfdbinary.readouterr()
        status = main([str(word) for word in arguments])
        out, err = capfdbinary.readouterr()
        lines = [line for line in err.decode().splitlines() if "compiling" not in line]
        assert status == code, lines
        return Result(out.decode(), "\n".join(lines))

    return run


@pytest.fixture
def refused(cli):
    """Run a command that must fail with one line and no results, and return that line."""

    def run(*arguments, code=1):
        out, err = cli(*arguments, code=code)
        assert out == "" and err.startswith("fastalign1: error: ") and "\n" not in err, err
        return err

    return run


@pytest.fixture
def corpus(tmp_path):
    """Two files of 300 pairs with a planted dictionary."""
    return write_pair(tmp_path, planted(300)[0])


@pytest.fixture
def warned(caplog):
    caplog.set_level(logging.WARNING, "fastalign1")
    return caplog


@pytest.fixture
def cases(tmp_path, monkeypatch):
    """Work in a fresh folder that holds the small odd files of `tests/cases`."""
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """The file of an HMM that was trained on the example, with --tokenize."""
    path = tmp_path_factory.mktemp("model") / "example.model"
    train(open_corpus(*EXAMPLE), tokenize=True).save(path)
    return path
