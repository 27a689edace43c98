"""`dcpdlab init`: a test file and a rig file to edit."""

import os
from pathlib import Path
from typing import Annotated

import typer

from dcpdlab.analysis.errors import InputError
from dcpdlab.console import JsonFlag, emit_json, stdout
from dcpdlab.rig.starter import STARTER_RIG, STARTER_TEST

app = typer.Typer()


@app.command("init")
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is not there.")],
    as_json: JsonFlag = False,
) -> None:
    """Write a commented test.toml, and the rig.toml that it names."""
    test, rig = folder / STARTER_TEST.name, folder / STARTER_RIG.name
    for path in (test, rig):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists and is never overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    test.write_bytes(STARTER_TEST.read_bytes())
    rig.write_bytes(STARTER_RIG.read_bytes())
    if as_json:
        emit_json({"test": test, "rig": rig})
        return
    stdout.print(f"Wrote {test} and {rig}.")
    stdout.print(f"Rehearse:  dcpdlab run {test} --simulate --out rehearsal.h5")
    stdout.print(f"For a real test, fill in the addresses in {rig}, then:  dcpdlab check {test}")
