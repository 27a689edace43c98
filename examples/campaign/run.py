"""Test six simulated spot welds and build their campaign report.

python examples/campaign/run.py FOLDER
"""

import argparse
import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import tomli_w

LOADS_N = (2300, 2650, 2940, 3300, 3650, 4000)  # the longest tests first
RUNOUT_CYCLES = 25_000  # short, to keep the example short


def dcpdlab(*arguments: object, quiet: bool = True) -> None:
    command = [sys.executable, "-m", "dcpdlab", *map(str, arguments)]
    done = subprocess.run(command, capture_output=quiet, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace") if quiet else done.returncode)


def run_specimen(folder: Path, number: int, load_n: int) -> str:
    name = f"SW-{number}"
    test = tomllib.loads((folder / "test.toml").read_text(encoding="utf-8"))
    test["specimen"]["name"] = name
    test["load"]["max_n"] = load_n
    test["end"]["runout_cycles"] = RUNOUT_CYCLES
    definition = folder / f"{name}.toml"
    definition.write_text(tomli_w.dumps(test), encoding="utf-8")
    dcpdlab("run", definition, "--simulate", "--seed", number, "--out", folder / f"{name}.h5")
    return f"{name}: simulated at {load_n} N"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder for the tests and the report")
    folder = parser.parse_args().folder
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        parser.error(f"{folder} is not empty")

    dcpdlab("init", folder)
    shutil.copy(Path(__file__).with_name("campaign.toml"), folder)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for line in pool.map(lambda test: run_specimen(folder, *test), enumerate(LOADS_N, 1)):
            print(line, flush=True)
    dcpdlab("campaign", folder / "campaign.toml", "--out", folder / "report", quiet=False)


if __name__ == "__main__":
    main()
