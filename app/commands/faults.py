"""`dcpdlab faults`: the fault campaign, on a simulated rig."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dcpdlab.analysis.errors import InputError
from dcpdlab.console import JsonFlag, emit_json, stdout, warn

_KILLS_PER_FILE = 10

Drill = Callable[[Path], dict[str, Any]]

app = typer.Typer()


def _drills(kills: int, only: list[str] | None, seed: int, rig: Path | None) -> dict[str, Drill]:
    from dcpdlab.rig.drills.kills import kill_series
    from dcpdlab.rig.drills.scenarios import UNPLAYABLE, play, scenarios, scenarios_on
    from dcpdlab.rig.drills.stage import rig_tables, starter_rigs
    from dcpdlab.rig.drills.step_kills import step_kill_series

    def fault(name: str, folder: Path) -> dict[str, Any]:
        return asdict(play(known[name], folder, seed))

    def series(first: int, folder: Path) -> dict[str, Any]:
        in_turn = rigs[first // _KILLS_PER_FILE % len(rigs)]
        count = min(_KILLS_PER_FILE, kills - first)
        return asdict(kill_series(folder, seed + first, count, in_turn))

    rigs = [rig_tables(rig)] if rig else list(starter_rigs().values())
    known = scenarios_on(rigs[0]) if rig else scenarios()
    offered: dict[str, Drill] = {name: partial(fault, name) for name in known}
    if rigs[0].get("frame", {}).get("driver") != "passive":
        offered["kills-in-step-changes"] = lambda at: asdict(step_kill_series(at, seed, rigs[0]))
    names = []
    for wanted in only or ["*"]:
        matching = [name for name in offered if fnmatchcase(name, wanted)]
        skipped = [name for name in UNPLAYABLE if fnmatchcase(name, wanted)]
        for name in skipped:
            warn(f"{name} is skipped: {UNPLAYABLE[name]}")
        if not (matching or skipped or wanted == "none"):
            raise InputError(f"no fault is named {wanted!r} (there are: {', '.join(offered)})")
        names += matching
    drills = {name: offered[name] for name in names}
    for first in range(0, kills, _KILLS_PER_FILE):
        drills[f"kills-from-{first + 1}"] = partial(series, first)
    return drills


def _attempt(name: str, drill: Drill) -> dict[str, Any]:
    from dcpdlab.rig.drills.stage import SAFE_WITHIN_S, DrillFailedError

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            found = drill(Path(folder))
        except (DrillFailedError, InputError, OSError) as error:
            return {"drill": name, "passed": False, "error": str(error)}
    if (found["slowest_rescue_s"] or 0) > SAFE_WITHIN_S:
        found["error"] = f"the guardian took over {SAFE_WITHIN_S:g} s"
    return {"drill": name, "passed": "error" not in found, **found}


def _line(result: dict[str, Any]) -> str:
    details = (
        f"{key} {value:.2f}" if isinstance(value, float) else f"{key} {value}"
        for key, value in result.items()
        if key not in ("drill", "passed") and value is not None
    )
    return f"{'ok    ' if result['passed'] else 'FAILED'} {result['drill']:30} {', '.join(details)}"


@app.command("faults")
def faults(
    kills: Annotated[int, typer.Option(min=0, help="How often to kill the runner.")] = 200,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="FAULT", help="Just these faults (`frame-*` works), or `none`."),
    ] = None,
    rig: Annotated[
        Path | None,
        typer.Option(metavar="RIG.toml", help="Drill a simulated copy of this rig."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31)] = 0,
    jobs: Annotated[int, typer.Option(min=1, help="Drills to run at once.")] = 2,
    as_json: JsonFlag = False,
) -> None:
    """Kill and sabotage simulated tests, and check that each ends safe with nothing lost."""
    drills, failed = _drills(kills, only, seed, rig), 0
    with ThreadPoolExecutor(jobs) as pool:
        for result in pool.map(_attempt, drills, drills.values()):
            failed += not result["passed"]
            if as_json:
                emit_json(result | {"simulated": True})
            else:
                stdout.print(_line(result))
    if not as_json:
        stdout.print(f"{len(drills) - failed} of {len(drills)} simulated drills passed.")
    raise typer.Exit(1 if failed else 0)
