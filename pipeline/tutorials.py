"""`python -m pipeline.tutorials`: run the notebooks that have no parameters or results, for their rendered copies."""

from concurrent.futures import ProcessPoolExecutor

from . import executed, runner
from .results import Results

STAGE = "examples"
NOTEBOOKS = {"tutorial": {}, "fit": {"path": "data/coal.csv", "out": "results/runs/fit"}}


def main() -> None:
    results = Results(STAGE, {})
    for name in NOTEBOOKS:
        executed.begin(name)
    # Side by side, since each spends most of its time on one core, compiling what later stages use too.
    with ProcessPoolExecutor(len(NOTEBOOKS)) as pool:
        list(pool.map(runner.execute, NOTEBOOKS, NOTEBOOKS.values(), map(executed.path_of, NOTEBOOKS)))
    results.save_time("results")
    for name in NOTEBOOKS:
        executed.finish(name, STAGE)


if __name__ == "__main__":
    main()
