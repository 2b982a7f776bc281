"""`make reproduce` from a cold start, in a fresh clone of the last commit."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from .measurement import measurement

ROOT = Path(__file__).resolve().parent.parent
TIMED = "results/timed/", "figures/timed/", "paper/report.pdf", "dvc.lock"  # these hold times or dates


def _resident(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def reproduce(clone: Path) -> Iterator[dict[str, Any]]:
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("OPENBLAS", "MAKE"))}
    begun = time.perf_counter()
    subprocess.run(["make", f"PYTHON={sys.executable}", ".venv/installed"], cwd=clone, env=environment, check=True)
    started, peak = time.perf_counter(), 0
    make = psutil.Popen(["make", "reproduce"], cwd=clone, env=environment)
    while make.poll() is None:
        peak = max(peak, _resident(make))
        time.sleep(0.1)
    if make.returncode:
        raise RuntimeError("make reproduce failed")
    yield measurement("installation", [(started - begun) / 60], "min")
    yield measurement("make reproduce, installation aside", [(time.perf_counter() - started) / 60], "min")
    yield measurement("make reproduce, peak memory of all processes", [peak / 1e9], "GB")
    metrics = json.loads((clone / "results/metrics.json").read_text())
    changed = subprocess.check_output(["git", "diff", "--name-only"], cwd=clone, text=True).split()
    print(*(moved := [name for name in changed if not name.startswith(TIMED)]), sep="\n")
    yield measurement("changed files that the seed should fix", [len(moved)], "files")
    yield measurement(f"published values that replicate, of {metrics['compared']}", [metrics["replicated"]], "values")


def measure() -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        yield from reproduce(Path(folder, "clone"))
