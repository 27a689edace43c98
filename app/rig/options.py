"""Command-line options that several rig commands share."""

from pathlib import Path
from typing import Annotated

import typer

FULL_SPEED = 200.0

TestFile = Annotated[
    Path, typer.Argument(metavar="TEST.toml", help="The test file.", readable=False)
]
RigFile = Annotated[
    Path | None,
    typer.Option("--rig", metavar="RIG.toml", help="In place of the rig that the test names."),
]
SimulateFlag = Annotated[
    bool, typer.Option("--simulate", help="Use a simulated copy of the rig; touch no instrument.")
]
Speed = Annotated[
    float | None,
    typer.Option(min=1, max=1e6, metavar="X", help="Simulate at up to X times real time."),
]
Seed = Annotated[
    int | None, typer.Option(min=0, max=2**63 - 1, help="Which simulated specimen to use.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault", metavar="NAME@CYCLE", help="Inject a simulated fault; may be repeated."
    ),
]
MonitorFlag = Annotated[bool, typer.Option("--monitor", help="Serve the live page as well.")]
