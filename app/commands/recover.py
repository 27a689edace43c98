"""`dcpdlab recover`: make a crashed run an ordinary file."""

from pathlib import Path
from typing import Annotated

import typer

from dcpdlab.console import JsonFlag, emit_json, stdout

app = typer.Typer()


@app.command("recover")
def recover(
    run: Annotated[Path, typer.Argument(metavar="RUN.h5", readable=False)],
    as_json: JsonFlag = False,
) -> None:
    """Make a crashed run open in any HDF5 reader. Safe to interrupt, and to repeat."""
    from dcpdlab import daq

    recovered = daq.recover(run)
    with daq.RunReader(run) as reader:
        cycles = reader.row_count
    if as_json:
        emit_json({"file": run, "recovered": recovered, "cycle": cycles})
    else:
        state = "recovered" if recovered else "already an ordinary file"
        stdout.print(f"{run}: {state}, {cycles:,} cycles.")
