"""A verdict follows from the results at hand, and needs the paper's settings."""

import pandas as pd
import pytest

from pipeline import comparison
from pipeline.examples import gamma
from pipeline.results import PAPER_LENGTHS, Results


def in_every_band(name, **changes):
    """Results whose every statistic is in the middle of its band."""
    results = Results(name, comparison.PAPER_SETTINGS[name] | PAPER_LENGTHS[name] | {"seed": 5} | changes)
    rows = {}
    for key, band in comparison.published().dropna(subset="low").iterrows():
        example, sampler, statistic = key.split(".", 2)
        if example == name:
            row = rows.setdefault(sampler, {"sampler": sampler, "steps": 1, "seconds": 1.0})
            row[statistic] = (band["low"] + band["high"]) / 2
    results["replications"] = [*rows.values()] * 2
    return results


def verdicts(*examples):
    return comparison.compare(list(examples))[0]["replicates"]


def test_the_cox_loops_do_not_replicate_even_in_their_band():
    table, counts = comparison.compare(list(map(in_every_band, PAPER_LENGTHS)))
    assert list(table.index[table["replicates"] != "yes"]) == ["cox.two_coin.mean_loops"]
    assert counts == {"run": "full", "compared": 27, "replicated": 26, "not_replicated": 1, "no_verdict": 0}


def test_a_value_outside_its_band_does_not_replicate():
    results = in_every_band("gamma")
    results["replications"]["ess"] *= 1.1
    assert verdicts(results).filter(like="gamma").tolist() == ["yes", "yes", "no", "no"]
    assert "* Does not replicate" in gamma.tables(results)["table2"].note()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"shape": 5.0}, ["no verdict"] * 4),
        ({"own_target": True}, ["no verdict"] * 4),
        ({"steps": 2 * 10**6}, ["no verdict"] * 4),
        ({"replications": 99}, ["no verdict"] * 4),
        ({"two_coin_variance": 10.0}, ["no verdict"] * 3 + ["yes"]),
        ({"replications": 200, "figure_steps": 2_000}, ["yes"] * 4),
    ],
)
def test_other_settings_get_no_verdict_on_the_rows_that_they_bear_on(change, expected):
    results = in_every_band("gamma", **change)
    found = verdicts(results, in_every_band("sensors"))
    assert found.filter(like="gamma").tolist() == expected and set(found.filter(like="sensors")) == {"yes"}
    assert ("not the paper's" in gamma.tables(results)["table2"].note()) == ("no verdict" in expected)


def test_published_values_that_were_cut_short_are_refused(tmp_path, monkeypatch):
    pd.read_csv(comparison.PUBLISHED).head(30).to_csv(tmp_path / "published.csv", index=False)
    monkeypatch.setattr(comparison, "PUBLISHED", tmp_path / "published.csv")
    with pytest.raises(SystemExit, match=r"data/published.csv is damaged"):
        comparison.published.__wrapped__()
