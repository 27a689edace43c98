import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from dcpdlab.cli import main

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys):
    """Run `dcpdlab ...` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def reference_data():
    """Third-party records that may not be redistributed; see docs/development.md."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DCPDLAB_REFERENCE_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("no reference records: set DCPDLAB_REFERENCE_DATA to their folder")
    return folder
