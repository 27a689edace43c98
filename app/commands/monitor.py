"""`dcpdlab monitor`: the live page of a running or finished test."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from dcpdlab.analysis.errors import InputError
from dcpdlab.console import JsonFlag, emit_json, stdout, warn

app = typer.Typer()


@app.command("monitor")
def monitor(
    run: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A running or finished test.")],
    port: Annotated[int, typer.Option(help="The port to listen on; 0 takes a free one.")] = 0,
    host: Annotated[
        str,
        typer.Option(help="The address to listen on. Give this computer's to let a phone in."),
    ] = "127.0.0.1",
    as_json: JsonFlag = False,
    follow_parent: Annotated[bool, typer.Option("--follow-parent", hidden=True)] = False,
) -> None:
    """Watch a test in a browser, and hold or stop it. Ctrl-C ends the monitor, not the test."""
    from dcpdlab.monitor.access import Access, listen
    from dcpdlab.monitor.launch import parent_ended

    if not follow_parent:
        from dcpdlab.daq import RunReader

        RunReader(run).close()
    try:
        listener = listen(host, port)
    except InputError as error:
        if not follow_parent:
            raise
        emit_json({"error": str(error)})  # for the parent to report
        raise typer.Exit(2) from error
    with listener:
        access = Access.of(listener, host)
        if not access.loopback_only:
            warn("the monitor is open to the network, unencrypted: its link can stop the test")
        if as_json:
            emit_json({"url": access.url})
        else:
            stdout.print(f"Monitor of {run.name}: {access.url}")
            stdout.print("Ctrl-C ends the monitor and leaves the test alone.", style="dim")

        from dcpdlab.monitor.server import serve

        serve(run, listener, access, parent_ended() if follow_parent else None)
    # An ordinary exit deadlocks if a background thread is inside HDF5. A reader loses nothing.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)
