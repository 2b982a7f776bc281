"""`python -m pipeline.scaled SCALE FOLDER`: run the whole pipeline in a copy, with shorter chains."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from . import settings
from .parameters import ROOT

SOURCES = ["bfmcmc", "data", "notebooks", "paper", "pipeline", "constraints.txt", "dvc.yaml", ".dvcignore"]
# By how much chains shrink, and the most of anything that is repeated.
SCALES = {"full": (1, 10**9), "quick": (10, 6), "tiny": (10**9, 2)}
REPEATED = ("replications", "chains", "data_sets")
MADE = shutil.ignore_patterns("*.pdf", "rendered")
SHORTEST = {"cox.pilot_steps": 50_000, "sensors.steps": 10_000}  # fewer moves than these make leave no covariance
LEAST_ESS = 400


def prepare(scale: str, folder: Path) -> None:
    chosen = settings.check(ROOT / "params.yaml")
    shrink, most = SCALES[scale]
    for section, values in chosen.items():
        for name, value in values.items():
            if not isinstance(value, int):
                continue
            if name.endswith(("steps", "calls")):
                values[name] = max(value // shrink, min(value, SHORTEST.get(f"{section}.{name}", 2_000)))
            elif name == "ess":
                values[name] = max(value // shrink, min(value, LEAST_ESS))
            elif name.endswith(REPEATED):
                values[name] = min(value, most)
    if scale == "tiny":
        chosen["cox"]["knots"], chosen["audit"]["grid_targets"] = 12, 10
        chosen["payoff"] |= {"dimension": 3, "bounds": [2]}
        chosen["chorley"]["grid_cells"] = [20]
        chosen["bids"]["series_terms"] = [12]
        chosen["diffusion"] |= {"counts": [8, 16], "one_coin_counts": [4]}
        chosen["nile"]["particle_counts"] = [100]
        chosen["hidden"] |= {"trading_days": 40, "paths": 20, "ess": 100}
        chosen["compute"]["threads"] = 1
    (folder / ".dvc").mkdir(parents=True, exist_ok=True)
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True, ignore=MADE)
        else:
            shutil.copy(ROOT / name, folder / name)
    YAML().dump(chosen, folder / "params.yaml")
    (folder / ".dvc/config").write_text((ROOT / ".dvc/config").read_text() + "    no_scm = true\n")


def dvc(folder: Path, *arguments: str, capture: bool = False) -> subprocess.CompletedProcess[str]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "dvc", *arguments]
    return subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=capture, text=True)


if __name__ == "__main__":
    scale, folder = sys.argv[1], Path(sys.argv[2])
    prepare(scale, folder)
    try:
        if status := dvc(folder, "repro").returncode:
            sys.exit(status)
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command goes on from the last finished stage.")
    print(f"\nThe short run is in {folder}: see results/, figures/ and paper/report.pdf there.")
