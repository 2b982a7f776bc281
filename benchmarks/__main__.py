"""`python -m benchmarks [redraw] [PART ...]`: measure the given parts, or all of them, and write their tables.

`counts` names every part that counts, and `speeds` every part that is timed. With `redraw` nothing is measured, and the
tables come from the rows that the last measurement left in build/benchmark/.
"""

import os
import sys


def main(names: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    from . import page, parts

    chosen = parts.chosen([name for name in names if name != "redraw"])
    if "redraw" in names:
        for part in chosen:
            page.draw(part)
    else:
        parts.measure(chosen)


if __name__ == "__main__":
    main(sys.argv[1:])
