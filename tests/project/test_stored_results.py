"""Results are read back whole, or refused by name."""

import json
import re

import pandas as pd
import pytest

from pipeline.results import RUNNING, Results

DAMAGE = {
    "emptied": lambda content: b"",
    "halved": lambda content: content[: len(content) // 2],
    "a line short": lambda content: b"".join(content.splitlines(keepends=True)[:-1]),
    "not text": lambda content: b"\xff\x00" + content,
    "another document": lambda content: b"[1, 2]\n",
    "deleted": None,
}
FILES = ["gamma/run.json", "gamma/wide.csv", "timed/gamma/run.json", "timed/gamma/wide.csv", "timed/gamma/long.csv"]


def saved(folder, seed=1):
    results = Results("gamma", {"seed": seed})
    results["wide"] = {"ess": [1.5, 2.5], "seconds": [0.1, 0.2]}
    results["long"] = {"statistic": ["seconds", "ess", "ess_per_second", "mean"], "value": [0.1, 1.5, 15.0, 3.0]}
    results.save(folder)
    return results


def test_results_are_read_whole_in_every_released_form(tmp_path):
    results = saved(tmp_path / "now")
    facts = {name: getattr(results, name) for name in ("settings", "short")}
    timings = {name: getattr(results, name) for name in ("machine", "seconds")}
    saved(tmp_path / "apart")
    (tmp_path / "apart/gamma/run.json").write_text(json.dumps(facts))
    (tmp_path / "apart/timed/gamma/run.json").write_text(json.dumps(timings))
    (tmp_path / "together/gamma").mkdir(parents=True)
    (tmp_path / "together/gamma/run.json").write_text(json.dumps(facts | timings))
    for name, table in results.tables.items():
        table.to_csv(tmp_path / f"together/gamma/{name}.csv", index=False)
        assert "second" not in (tmp_path / f"now/gamma/{name}.csv").read_text()
    for folder in ("now", "apart", "together"):
        for name, table in results.tables.items():
            pd.testing.assert_frame_equal(Results.read("gamma", tmp_path / folder)[name], table)


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_named_with_the_way_back(file, damage, tmp_path):
    saved(tmp_path)
    path = tmp_path / file
    if DAMAGE[damage]:
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(SystemExit, match=re.escape(str(path)) + ".*git restore results"):
        Results.read("gamma", tmp_path)


def test_row_labels_and_a_second_moment_stay_with_the_results(tmp_path):
    results = Results("mine", {})
    results["means"] = pd.DataFrame({"sampler": ["a", "b"], "second_moment": [1.5, 2.5]}).groupby("sampler").mean()
    results.save(tmp_path)
    assert (tmp_path / "mine/means.csv").read_text() == "sampler,second_moment\na,1.5\nb,2.5\n"
    pd.testing.assert_frame_equal(Results.read("mine", tmp_path)["means"], results["means"])


def test_the_timings_of_another_run_are_refused(tmp_path):
    saved(tmp_path / "first")
    saved(tmp_path / "second", seed=2)
    (tmp_path / "second/timed/gamma/run.json").replace(tmp_path / "first/timed/gamma/run.json")
    with pytest.raises(SystemExit, match="is not from the same run"):
        Results.read("gamma", tmp_path / "first")


def test_a_copied_notebook_cannot_overwrite_its_original(monkeypatch):
    monkeypatch.setenv(RUNNING, "mine")
    with pytest.raises(ValueError, match="would overwrite nile's results"):
        Results.begin("nile", {})
