"""The report and the CSV, made by the commands themselves in processes of their own."""

import subprocess
import tempfile
from pathlib import Path

from dcpdlab.analysis.errors import AnalysisError
from dcpdlab.monitor.launch import DCPDLAB


def report(run_path: Path) -> bytes:
    with tempfile.TemporaryDirectory(prefix="dcpdlab-") as folder:
        page = Path(folder) / "report.html"
        command = [*DCPDLAB, "analyze", str(run_path), "--report", str(page)]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=False)
        if not page.is_file():
            raise AnalysisError(done.stderr.decode(errors="replace"))
        return page.read_bytes()
