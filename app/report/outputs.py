"""Keeping results from landing on data."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables.read import is_run_file


def check_output(path: Path, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    """Refuse a name of the wrong type, a folder, an input file and any run file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give a file name ending in {suffixes[0]}")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input and is never overwritten: choose another name")
    if is_run_file(path):
        raise InputError(f"{path} is a run file and is never overwritten: choose another name")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
