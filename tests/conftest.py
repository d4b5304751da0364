import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from small_studies import MACHINE

import bayes_smp as smp
from bayes_smp.cli.main import main

ROOT = Path(__file__).parents[1]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the file that compiles for minutes, or one core would end with it alone.

    The others follow from the largest to the smallest.
    """
    sizes = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.name != "test_nuts.py", -sizes[item.path]))


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    def refused(self, *words):
        assert self.status == 2, self.err
        assert self.out == ""
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real logs are not part of the project, and ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def police_car():
    return smp.fit("police-car", seed=1)


@pytest.fixture
def machine(write):
    """A point study of two states with exponential stays."""
    return smp.fit(write(MACHINE, "machine.toml"))


@pytest.fixture
def fit_study(write):
    """Fits the text of a study whose one index is the state U."""
    return lambda text: smp.fit(write("[indices]\na = ['U']\n" + text, "study.toml"))


@pytest.fixture
def cured():
    """Reads a log as a user who takes every cure would. It returns the log and the settings."""

    def read(source, **settings):
        for _ in range(10):
            try:
                log = smp.read_log(source, **settings)
            except smp.InputError as error:
                if not error.cure:
                    raise
                settings |= error.cure
                continue
            likely = [caution.cure for caution in log.account.cautions if caution.likely]
            if not likely:
                return log, settings
            settings |= likely[0]
        pytest.fail(f"The cures go round in a circle: {settings}")

    return read
