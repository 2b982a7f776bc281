"""Keep a part's rows, and write its table into docs/benchmark.md."""

import fcntl
import importlib
import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.results import machine

from .tables import plain_table

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "benchmark.md"
KEPT = ROOT / "build" / "benchmark"


def current_origin() -> str:
    try:
        commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True).strip()
        changes = subprocess.check_output(["git", "diff", "--name-only", "HEAD", "--", "*.py"], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        return machine()
    return f"commit {commit}{' with changes' if changes else ''} ({machine()})"


def keep(part: str, rows: list[dict[str, Any]], origin: str) -> None:
    KEPT.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"origin": origin, "rows": rows}, default=lambda value: value.tolist())
    (KEPT / f"{part}.json").write_text(text)


def _between_markers(page: str, name: str, text: str) -> str:
    marker = f"<!-- {name} -->"
    before, _, after = page.split(marker)
    return f"{before}{marker}\n{text}\n{marker}{after}"


def _origins(page: str) -> str:
    """Each table holds its own in a comment, so that measuring one part again leaves this true."""
    parts = defaultdict(list)
    for part, origin in re.findall(r"<!-- (\w+) was measured on (.*) -->", page):
        parts[origin].append(f"`{part}`")
    if len(parts) == 1:
        return f"Every table was measured on {next(iter(parts))}."
    return " ".join(f"Measured on {origin}: {', '.join(own)}." for origin, own in parts.items())


def draw(part: str) -> None:
    if not (path := KEPT / f"{part}.json").exists():
        print(f"The part {part} has no rows in {KEPT}, and keeps its table.")
        return
    kept = json.loads(path.read_text())
    table = getattr(importlib.import_module(f"benchmarks.{part}"), "table", plain_table)(pd.DataFrame(kept["rows"]))
    print(table, flush=True)
    with PAGE.open("r+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # parts run side by side
        page = _between_markers(file.read(), part, f"{table}\n\n<!-- {part} was measured on {kept['origin']} -->")
        page = _between_markers(page, "origin", _origins(page))
        file.seek(0)
        file.write(page)
        file.truncate()
