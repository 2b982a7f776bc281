"""`python -m pipeline.afresh [NAME ...]`: have DVC rerun the examples whose results came from git, and not from here.

The committed results are up to date, so `dvc repro` alone would run no chain in a fresh clone. Nothing is deleted.
"""

import sys

from . import executed, settings


def main(names: list[str]) -> None:
    settings.complete()
    done = executed.made_here().values()
    for folder in executed.TIMINGS.glob("*/"):
        if folder.name not in done and (folder.name in names or not names):
            (folder / executed.REQUEST).touch()


if __name__ == "__main__":
    main(sys.argv[1:])
