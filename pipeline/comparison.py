"""Our values beside the published ones, each with its verdict: results/comparison.csv and results/metrics.json."""

import functools
from pathlib import Path
from typing import Any

import pandas as pd

from .results import DATA, PAPER_LENGTHS, Results
from .stored import write_csv, write_json

PUBLISHED = DATA / "published.csv"
PUBLISHED_SHAPE = (41, 5)  # so that a file cut short is noticed
YES, NO, NO_VERDICT = "yes", "no", "no verdict"
# What the published values rest on. Seeds are free. A name that starts with a sampler's bears on that sampler alone.
PAPER_SETTINGS: dict[str, dict[str, Any]] = {
    "gamma": {
        "shape": 2,
        "rate": 1,
        "own_target": False,
        "start": 1,
        "two_coin_variance": 30,
        "metropolis_variance": 17,
    },
    "sensors": {"start": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], "jump_sd": 1.08, "epsilon": 1e-308},
    "cox": {
        "realisations": 10,
        "knots": 100,
        "variance": 1.58945127841,
        "lengthscale": 0.224628996366,
        "pilot_variance": 0.001,
        "two_coin_eta": 0.06,
        "inexact_eta": 0.08,
        "random_walk_eta": 0.01,
    },
}


@functools.cache
def published() -> pd.DataFrame:
    try:
        table = pd.read_csv(PUBLISHED, index_col="id")
        if table.shape != PUBLISHED_SHAPE or table["published"].isna().any():
            raise ValueError(f"it should have {PUBLISHED_SHAPE[0]} whole rows")
        return table[["published", "low", "high", "contradicted_by"]].astype(float)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"data/published.csv is damaged ({error}). `git restore data` brings it back.") from None


def departures(results: Results) -> dict[str, tuple[Any, Any]]:
    """Our value and the paper's, for each setting that differs and bears on a published value."""
    lengths = {key: value for key, value in PAPER_LENGTHS.get(results.name, {}).items() if key != "figure_steps"}
    theirs = PAPER_SETTINGS.get(results.name, {}) | lengths
    ours = {"own_target": False} | results.settings
    if "replications" in theirs and ours["replications"] > theirs["replications"]:
        del theirs["replications"]  # more only narrow the error
    return {key: (ours.get(key), value) for key, value in theirs.items() if ours.get(key) != value}


def _verdicts(table: pd.DataFrame, results: Results) -> pd.Series:
    samplers = table["sampler"].unique()
    departed = {next((name for name in samplers if key.startswith(f"{name}_")), "all") for key in departures(results)}
    replicates = table["value"].between(table["low"], table["high"]) & table["contradicted_by"].isna()
    verdicts = replicates.map({True: YES, False: NO})
    verdicts[table["sampler"].isin(departed) | ("all" in departed)] = NO_VERDICT
    return verdicts.where(table["low"].notna())


def statistics(results: Results) -> pd.DataFrame:
    """The mean over replications of every statistic, by id, with what the paper printed and whether it `replicates`."""
    runs = results["replications"].eval("ess_per_second = ess / seconds")
    long = runs.melt(["sampler", "steps"], var_name="statistic").groupby(["sampler", "statistic"], sort=False)
    table = long.agg(value=("value", "mean"), se=("value", "sem"), chains=("steps", "size"), steps=("steps", "first"))
    table = table.reset_index()
    table.index = pd.Index(results.name + "." + table["sampler"] + "." + table["statistic"], name="id")
    table = table.join(published())
    return table.assign(replicates=_verdicts(table, results))


def compare(examples: list[Results]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each published statistic that has a band, and the count of each verdict."""
    everything = pd.concat([statistics(results) for results in examples])
    table = everything.reindex(published().dropna(subset="low").index)
    table = table[["value", "se", "published", "low", "high", "replicates"]].fillna({"replicates": NO_VERDICT})
    names = {"replicated": YES, "not_replicated": NO, "no_verdict": NO_VERDICT}
    counts = {name: int((table["replicates"] == verdict).sum()) for name, verdict in names.items()}
    run = "short" if any(results.short for results in examples) else "full"
    return table, {"run": run, "compared": len(table)} | counts


def described_departures(examples: list[Results]) -> list[str]:
    return [
        "the gamma notebook has another target"
        if key == "own_target"
        else f"{results.name}.{key} is {ours}, not {theirs}"
        for results in examples
        for key, (ours, theirs) in departures(results).items()
    ]


def main() -> None:
    from . import settings  # notebooks import this module, and need no check of params.yaml

    chosen = settings.load().model_dump()
    examples = [settings.current(name, chosen) for name in PAPER_LENGTHS]
    table, counts = compare(examples)
    write_csv(table, Path("results/comparison.csv"), index=True)
    write_json(counts, Path("results/metrics.json"))
    if judged := counts["compared"] - counts["no_verdict"]:
        print(f"{counts['replicated']} of {judged} published statistics replicate.")
    if counts["no_verdict"]:
        reasons = "; ".join(described_departures(examples))
        print(f"{counts['no_verdict']} statistics get no verdict, since the settings are not the paper's: {reasons}.")
    for name, row in table[table["replicates"] == NO].iterrows():
        print(f"{name} does not: ours is {row['value']:.4g}, and the paper's {row['published']:g} (data/published.md).")


if __name__ == "__main__":
    main()
