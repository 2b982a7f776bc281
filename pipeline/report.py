"""`python -m pipeline.report`: typeset paper/report.pdf. Every number of ours in it is read from results/."""

import json
from typing import Any

import pandas as pd
import typst

from . import comparison, settings, standings, style
from .comparison import statistics
from .figures import made_from
from .results import PAPER_LENGTHS, Results
from .tables import with_error

REPORTED = ("gamma", "sensors", "cox", "weibull", "audit", "payoff")


def _quoted(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Each row's value by its index joined with dots: as text with its error, and as numbers."""
    return {
        ".".join(map(str, key)) if isinstance(key, tuple) else str(key): {
            "text": with_error(row["value"], row["se"]),
            "value": float(row.fillna(0)["value"]),
            "se": float(row.fillna(0)["se"]),
        }
        for key, row in table[["value", "se"]].iterrows()
    }


def _column_means(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"value": table.mean(), "se": table.sem()})


def _contest(row: Any) -> str:
    return f"{row.target}.{row.goal}" + f".{row.cost:g}" * (row.cost > 0)


def _contests(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by contest and sampler. The sampler "factory" is the contest's best factory."""
    table = standings.in_units(pd.concat([table, standings.best_factories(table).assign(sampler="factory")]))
    return table.set_axis([f"{_contest(row)}.{row.sampler}" for row in table.itertuples()])


def _payoff(payoff: Results) -> dict[str, Any]:
    def by_contest(table: pd.DataFrame) -> dict[str, Any]:
        records = json.loads(table.to_json(orient="records"))
        return dict(zip(map(_contest, table.itertuples()), records, strict=True))

    examples, grid = payoff["examples"], payoff["map"]
    walks = grid[grid["sampler"] != "automatic"]
    return {
        "labels": standings.LABELS,
        "examples": {name: by_contest(rows) for name, rows in examples.groupby("sampler")},
        "factories": by_contest(standings.best_factories(examples)),
        "winners": by_contest(standings.winners(grid[grid["goal"] != "step"])),
        "winning_walks": by_contest(standings.winners(walks)),
        "most_waste": payoff.settings["most_waste"],
        "at_end": float(pd.concat([examples, walks])["at_end"].astype(bool).mean()),
    }


def _numbers(examples: list[Results], weibull: Results, audit: Results, payoff: Results) -> dict[str, Any]:
    jump = audit["jump"].assign(epsilon=audit["jump"]["log10_epsilon"].map("{:.0f}".format))
    parts = {
        "bias": audit["bias"].set_index(["target", "sampler", "samples"]),
        "control": audit["control"].set_index("sampler"),
        "auxiliary": _column_means(audit["auxiliary"]),
        "jump": jump.set_index(["reading", "epsilon", "sensor"]),
        "lengthscale": _column_means(audit["lengthscale"]),
        "ess": audit["ess"].set_index(["sampler", "method"]),
        "rules": audit["rules"].set_index(["target", "sampler", "statistic"]),
        "weibull": weibull["statistics"].set_index(["walk", "sampler", "statistic"]),
        "payoff": _contests(pd.concat([payoff["examples"], payoff["map"]])),
        "as_published": standings.in_units(payoff["as_published"]).set_index(["goal", "sampler"]),
    }
    numbers = _quoted(pd.concat([statistics(results) for results in examples]))
    return numbers | {f"{part}.{key}": row for part, table in parts.items() for key, row in _quoted(table).items()}


def _cost(results: Results, published: pd.Series) -> dict[str, Any]:
    runs = results["replications"]
    timed = {name: f"{results.name}.{name}.seconds" for name in runs["sampler"].unique()}
    timed = {name: key for name, key in timed.items() if key in published}
    return {
        "stage": results.seconds,
        "ours": runs.loc[runs["sampler"].isin(timed), "seconds"].sum(),
        "paper": PAPER_LENGTHS[results.name]["replications"] * published[list(timed.values())].sum(),
    }


def facts() -> dict[str, Any]:
    chosen = settings.load().model_dump()
    named = {name: settings.current(name, chosen) for name in REPORTED}
    stages, examples = list(named.values()), [named[name] for name in PAPER_LENGTHS]
    weibull, audit, payoff = named["weibull"], named["audit"], named["payoff"]
    sheets = made_from(stages, "tables")
    compared, verdicts = comparison.compare(examples)
    published = comparison.published()["published"]
    return {
        "short": any(results.short for results in stages),
        "machine": "; ".join(dict.fromkeys(results.machine for results in stages)),
        "verdicts": verdicts,
        "departures": comparison.described_departures(examples),
        "contradicted_by": comparison.published()["contradicted_by"].dropna().to_dict(),
        "settings": {results.name: results.settings for results in stages},
        "events": len(examples[2]["events"]),
        "numbers": _numbers(examples, weibull, audit, payoff),
        "weibull": {"mean": weibull["truth"]["mean"].item(), "patient": f"portkey_{max(weibull.settings['betas'])}"},
        "payoff": _payoff(payoff),
        "published": published.to_dict(),
        "labels": {sampler: style.label(sampler) for sampler in {*style.SAMPLERS, *weibull["statistics"]["sampler"]}},
        "largest_fresh_error": f"{audit['auxiliary']['fresh'].max():.0e}",
        "tables": {name: {"note": t.note(), "cells": t.cells()} for name, t in sheets.items()},
        "comparison": [
            {"id": row.Index, "low": row.low, "high": row.high, "replicates": row.replicates}
            for row in compared.itertuples()
        ],
        "cost": {results.name: _cost(results, published) for results in examples},
        "seconds": {results.name: results.seconds for results in stages},
    }


def main() -> None:
    inputs = {"facts": json.dumps(facts())}
    typst.compile("paper/report.typ", output="paper/report.pdf", root=".", ignore_system_fonts=True, sys_inputs=inputs)
    print("Wrote paper/report.pdf")


if __name__ == "__main__":
    main()
