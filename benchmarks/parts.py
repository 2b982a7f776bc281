"""The benchmark's parts, and how one is measured.

A part is a module with `measure()`, which yields rows, and usually `table(rows)`, which turns them into Markdown.
"""

import importlib
import multiprocessing
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from . import page

# The longest first, since they run side by side.
COUNTS = ["rates", "calibration", "intractable", "volatility", "varied", "stopping", "evidence", "calls", "bands"]
COUNTS += ["integers", "evidence_peers"]
SPEEDS = ["posteriordb", "dimensions", "polytope", "job", "processes", "fits", "pmmh"]
ALIASES = {"counts": COUNTS, "speeds": SPEEDS, "blocks": ["dimensions"]}
REMOVED = {
    "steps": "`speeds` times whole runs",
    "peers": "`dimensions` and `posteriordb` compare the default call with NUTS",
    "summaries": "`job` times a run with its summary",
    "reproduction": "`make reproduce` runs the pipeline",
}
CORES = 2  # that a timed part may use, and the number of other parts that run at once


def chosen(names: list[str]) -> list[str]:
    known = [*COUNTS, *SPEEDS, *ALIASES]
    parts = []
    for name in names or ["counts", "speeds"]:
        if name in REMOVED:
            print(f"The part {name} was removed: {REMOVED[name]}.")
            continue
        if name not in known:
            sys.exit(f"there is no part {name!r}; choose from {', '.join(known)}")
        if name in ALIASES:
            print(f"{name} is measured by {', '.join(ALIASES[name])}.")
        parts += ALIASES.get(name, [name])
    return list(dict.fromkeys(parts))


def _measure_here(part: str) -> None:
    origin = page.current_origin()
    if part in SPEEDS and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    if rows := list(importlib.import_module(f"benchmarks.{part}").measure()):  # a skipped part keeps its table
        page.keep(part, rows, origin)
        page.draw(part)


def _succeeds(part: str) -> bool:
    """In a process of its own, so that no part's failure, threads or warnings reach another."""
    started = time.monotonic()
    process = multiprocessing.get_context("spawn").Process(target=_measure_here, args=(part,))
    process.start()
    process.join()
    ending = "failed after" if process.exitcode else "took"
    print(f"The part {part} {ending} {time.monotonic() - started:.0f} s.", flush=True)
    return not process.exitcode


def measure(parts: list[str]) -> None:
    counted = [part for part in parts if part in COUNTS]
    with ThreadPoolExecutor(CORES) as pool:
        successes = dict(zip(counted, pool.map(_succeeds, counted), strict=True))
    successes |= {part: _succeeds(part) for part in parts if part in SPEEDS}
    if failed := [part for part in parts if not successes[part]]:
        sys.exit(f"these parts failed, and keep their old tables: {', '.join(failed)}")
