"""The time of the README's first example in a new process, with and without numba's cache on disk."""

import functools
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .measurement import measurement, timed

ROOT = Path(__file__).resolve().parent.parent
REPEATS = 3


def measure() -> Iterator[dict[str, Any]]:
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
    run = functools.partial(subprocess.run, [sys.executable, "-c", example], cwd=ROOT, check=True, capture_output=True)
    cold = []
    warm = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold.append(timed(run, env=environment)[1])
            warm.append(timed(run, env=environment)[1])
    yield measurement("The first time, which compiles", cold, "s")
    yield measurement("Later times", warm, "s")
