"""`python -m pipeline.stage NAME`: run one example's notebook with its section of params.yaml."""

import os
import sys
from pathlib import Path

from . import executed, runner, settings
from .results import RUNNING
from .stored import FACTS, digest


def _require_scheduler(address: str) -> None:
    from bfmcmc.runs.workers.cluster import connected

    try:
        with connected(address):
            pass
    except ConnectionError as error:
        sys.exit(f"params.yaml: compute.scheduler: {error}")


def _written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def main(name: str) -> None:
    chosen = settings.complete()
    if name not in chosen:
        sys.exit(f"params.yaml has no section named {name}")
    if chosen["compute"]["scheduler"]:
        _require_scheduler(chosen["compute"]["scheduler"])
    notebook = digest(settings.notebook_of(name))
    timings = executed.TIMINGS / name / FACTS
    earlier = _written_at(timings)

    os.environ[RUNNING] = name
    executed.begin(name)
    runner.execute(name, chosen[name] | chosen["compute"] | {"folder": "results", "keep": True}, executed.path_of(name))

    # DVC locks the results to the files as they are now, which need not be as they were at the start.
    if _written_at(timings) == earlier:
        sys.exit(f"notebooks/{name}.ipynb saved no results. End it with `if keep: results.save(folder)`.")
    if digest(settings.notebook_of(name)) != notebook:
        sys.exit(f"notebooks/{name}.ipynb was edited while its stage ran. Run `dvc repro` again.")
    settings.current(name, settings.load().model_dump())
    executed.finish(name, name)


if __name__ == "__main__":
    main(sys.argv[1])
