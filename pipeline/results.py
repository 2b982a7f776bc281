"""An example's results: a few tables, its metrics, and the settings that made them. Timings are kept apart."""

import datetime
import json
import math
import os
import platform
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_limits

from .parameters import ROOT
from .stored import FACTS, digest, read_folder, refuse, write_folder, write_json
from .timings import TIMED, joined, timed, untimed

DATA = ROOT / "data"
SET_BY_THE_STAGE = ("threads", "scheduler", "folder", "keep")  # parameters that change no draw
RESERVED_NAMES = (TIMED, "runs", "metrics", "examples", "compute")
RUNNING = "BFMCMC_STAGE"  # the variable of the environment that names the running stage's example
PAPER_LENGTHS = {
    "gamma": {"figure_steps": 10**6, "replications": 100, "steps": 10**6},
    "sensors": {"figure_steps": 10**6, "replications": 100, "steps": 200_000},
    "cox": {"figure_steps": 10**6, "replications": 100, "steps": 200_000, "pilot_steps": 10**6},
}
TIMING_KINDS = {"machine": str, "seconds": int | float}


def machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    # A virtual machine often names just a brand, whose generations differ widely in speed.
    processor += f" ({get_host_cpu_name()})"
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{processor}, {cores} cores, {platform.system()}, Python {platform.python_version()}"


def _is_setting(name: str, value: Any) -> bool:
    if name[0] == "_" or name in (*SET_BY_THE_STAGE, "In", "Out"):  # the last two are IPython's
        return False
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def _leave_the_cores_to_the_chains() -> None:
    """BLAS's own threads would fight the chains' for them, and slow a notebook that is run by hand severalfold."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for libraries and processes that start later
    threadpool_limits(1, "blas")


def _located(path: str) -> Path:
    return ROOT / Path(path).expanduser()


@dataclass
class Results:
    """A notebook fills it as `results["name"] = table`, and its drawing file reads it as `results["name"]`."""

    name: str
    settings: dict[str, Any]
    short: bool = False
    machine: str = field(default_factory=machine)
    seconds: float = 0.0
    finished: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)
    metrics: dict[str, float | None] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # each data file's digest
    built_on: dict[str, dict[str, Any]] = field(default_factory=dict)  # the settings of the examples that it read

    @classmethod
    def begin(cls, name: str, variables: dict[str, Any]) -> "Results":
        """`variables` are a notebook's globals just after its parameters, whose values are recorded."""
        if (running := os.environ.get(RUNNING, name)) != name:
            raise ValueError(f"notebooks/{running}.ipynb would overwrite {name}'s results: begin them as {running!r}")
        _leave_the_cores_to_the_chains()
        settings = {key: value for key, value in variables.items() if _is_setting(key, value)}
        return cls(name, settings, any(settings[key] < least for key, least in PAPER_LENGTHS.get(name, {}).items()))

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables:
            raise KeyError(f"the results of {self.name} have no table {table!r}, only {sorted(self.tables)}")
        return self.tables[table]

    def __setitem__(self, table: str, rows: Any) -> None:
        frame = pd.DataFrame(rows)
        has_labels = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
        self.tables[table] = frame.reset_index() if has_labels and len(frame) else frame  # files hold only columns

    def input(self, path: str) -> Path:
        """Where a data file is. Its digest is kept, so that these results go out of date when it changes."""
        self.inputs[path] = digest(_located(path))
        return _located(path)

    def changed_inputs(self) -> list[str]:
        files = {path: _located(path) for path in self.inputs}
        return [path for path, file in files.items() if not file.is_file() or digest(file) != self.inputs[path]]

    def build_on(self, name: str, folder: str) -> "Results":
        """Another example's results. These go out of date when its settings change."""
        other = Results.read(name, folder)
        self.built_on[name] = other.settings
        self.short |= other.short
        return other

    def metric(self, name: str, value: float, se: float) -> None:
        """A headline figure and its standard error, for `dvc metrics show` and `dvc exp show`."""
        if name == "values":
            raise ValueError("DVC cannot show a metric that is named 'values'")
        for key, number, digits in ((name, value, 6), (f"{name}_se", se, 2)):
            self.metrics[key] = float(f"{number:.{digits}g}") if math.isfinite(number) else None

    def mean_metrics(self, table: str, by: str, columns: list[str]) -> None:
        """A metric for the mean of each column in each group of a table's rows, which must be independent."""
        for group, rows in self[table].groupby(by, sort=False):
            for column in columns:
                self.metric(f"{group}.{column}", rows[column].mean(), rows[column].sem())

    def save(self, folder: str, **chains: Any) -> None:
        """Tables go to FOLDER/NAME, timings to FOLDER/timed/NAME, and chains to FOLDER/runs/NAME, outside git."""
        facts = {"short": self.short, "settings": self.settings, "inputs": self.inputs, "built_on": self.built_on}
        write_folder(Path(folder, self.name), facts, {name: untimed(table) for name, table in self.tables.items()})
        write_json(self.metrics, Path(folder, "metrics", f"{self.name}.json"))
        self.save_time(folder, belongs_to=digest(Path(folder, self.name, FACTS)))
        if chains:
            runs = Path(folder, "runs", self.name)
            runs.mkdir(parents=True, exist_ok=True)
            np.savez_compressed(runs / "chains.npz", **chains)

    def save_time(self, folder: str, **more_facts: str) -> None:
        self.seconds = round(time.perf_counter() - self.started, 1)
        self.finished = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        facts = {"machine": self.machine, "seconds": self.seconds, "finished": self.finished} | more_facts
        rests = {name: rest for name, table in self.tables.items() if not (rest := timed(table)).empty}
        write_folder(Path(folder, TIMED, self.name), facts, rests)

    @classmethod
    def read(cls, name: str, folder: str = "results") -> "Results":
        """Exits, naming the file, if one is missing or is not as it was written."""
        summaries, timings = Path(folder, name), Path(folder, TIMED, name)
        facts, tables = read_folder(summaries, {"short": bool, "settings": dict})
        if "seconds" not in facts:  # older results hold their own timings
            timing_facts, rests = read_folder(timings, TIMING_KINDS)
            if timing_facts.pop("belongs_to", None) != (digest(summaries / FACTS) if "inputs" in facts else None):
                refuse(summaries / FACTS, f"is not from the same run as {timings / FACTS}")
            facts |= timing_facts
            tables |= {key: joined(tables[key], rest) for key, rest in rests.items() if key in tables}
        return cls(name, tables=tables, **{key: facts[key] for key in facts.keys() & cls.__dataclass_fields__})
