"""The whole pipeline, through DVC and papermill, at tiny scale in a temporary copy."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
import typst

from pipeline import report, scaled, settings
from pipeline.parameters import ROOT


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def stages_run(folder, *targets):
    done = scaled.dvc(folder, "repro", *targets, capture=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return re.findall(r"Running stage '(.*)'", done.stdout)


def stale_stages(folder):
    return set(json.loads(scaled.dvc(folder, "status", "--json", capture=True).stdout))


def share_compiled_code(folder):
    """Or this copy and the other tests would each compile every kernel."""
    for package in ROOT.glob("bfmcmc/**/__init__.py"):
        cache = package.with_name("__pycache__")
        link = folder / cache.relative_to(ROOT)
        with contextlib.suppress(OSError):  # a checkout may be read-only
            cache.mkdir(exist_ok=True)
            shutil.rmtree(link, ignore_errors=True)
            link.symlink_to(cache)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny") / "{braces} and spaces"
    scaled.prepare("tiny", folder)
    share_compiled_code(folder)
    assert stages_run(folder)[0] == "check"
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    """As a fresh clone has it: with no executed notebook."""
    folder = shutil.copytree(finished, tmp_path / "copy", symlinks=True)
    shutil.rmtree(folder / "results/runs")
    return folder


def contents(folder, pattern):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def typeset(facts, selector):
    inputs = {"facts": json.dumps(facts)}
    return typst.query("paper/report.typ", selector, root=".", ignore_system_fonts=True, sys_inputs=inputs)


def add_example(folder, name, cells, section):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    notebook.metadata["kernelspec"] = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook.cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(notebook, folder / f"notebooks/{name}.ipynb")
    edit(folder / "params.yaml", "compute:", f"{section}compute:")


def test_every_published_value_is_compared_and_a_short_run_gets_no_verdict(finished):
    table = pd.read_csv(finished / "results/comparison.csv")
    assert list(table) == ["id", "value", "se", "published", "low", "high", "replicates"]
    assert len(table) == table["id"].nunique() == 27
    assert np.isfinite(table[["value", "se"]]).all(axis=None)
    assert set(table["replicates"]) == {"no verdict"}


def test_every_example_has_metrics_with_errors_and_dvc_has_plots(finished):
    shown = json.loads(scaled.dvc(finished, "metrics", "show", "--json", capture=True).stdout)[""]["data"]
    assert set(shown) == {f"results/metrics/{name}.json" for name in settings.drawn_examples()}
    for file in shown.values():
        names = [name for name in file["data"] if not name.endswith("_se")]
        assert names and all(f"{name}_se" in file["data"] for name in names)
    plots = json.loads(scaled.dvc(finished, "plots", "show", "--json", capture=True).stdout)
    assert "results/gamma/density.csv" in plots["data"] and not plots.get("errors")


def test_figures_and_tables_come_in_every_form_and_say_short(finished):
    figures = finished / "figures"
    pictures = {path.with_suffix("") for path in figures.rglob("*.pdf")}
    assert figures / "figure3" in pictures
    assert pictures == {path.with_suffix("") for path in figures.rglob("*.png")}
    for number in (1, 2, 3, 4, 5, 6, 8):  # the seventh has no counterpart in the paper, and states its own size
        floating = (figures / f"table{number}.tex").read_text()
        assert "Short run" in floating and rf"\label{{tab:table{number}}}" in floating
        assert (figures / f"table{number}-tabular.tex").read_text() in floating
        assert set(pd.read_csv(figures / f"table{number}.csv")["run"]) == {"short"}


def test_the_report_passes_only_the_verdicts_that_its_settings_allow(finished, monkeypatch):
    monkeypatch.chdir(finished)
    facts = report.facts()
    assert (finished / "paper/report.pdf").read_bytes().startswith(b"%PDF")
    assert "Short run" in typeset(facts, "strong")
    abstract = typeset(facts, "<abstract>")
    assert "gamma.steps is 2000, not 1000000" in abstract and "no verdict" in abstract and "replicate" not in abstract
    assert '"yes"' not in typeset(facts, "<bands>")

    for row in facts["comparison"]:
        row["replicates"] = "no" if row["id"] == "gamma.two_coin.ess" else "yes"
    facts["verdicts"] |= {"replicated": 26, "not_replicated": 1, "no_verdict": 0}
    assert "outside their bands" in typeset(facts, "<abstract>")


def test_a_numbered_file_has_that_number_in_the_report(finished, monkeypatch):
    monkeypatch.chdir(finished)
    floats = json.loads(typeset(report.facts(), "figure"))
    labels = [entry.get("label") for entry in floats if entry["kind"] == "table"]
    files = sorted(path.stem for path in finished.glob("figures/table?.tex"))
    assert labels[: len(files)] == [f"<{name}>" for name in files]
    images = [entry["body"]["source"] for entry in floats if entry["kind"] == "image"]
    assert images[:3] == [f"/figures/figure{number}.pdf" for number in (1, 2, 3)]


def test_rendered_notebooks_have_their_pictures_and_no_local_path(finished):
    pages = sorted(finished.glob("notebooks/rendered/*.md"))
    assert {page.stem for page in pages} == {"tutorial", "fit", *settings.drawn_examples()}
    shown = set()
    for page in pages:
        text = page.read_text()
        targets = [(page.parent / target).resolve() for target in re.findall(r"\]\(([\w./]+\.(?:png|ipynb))\)", text)]
        assert all(target.exists() for target in targets), page.name
        assert not any(local in text for local in (str(finished), sys.prefix, "ipykernel_", "run/s")), page.name
        shown |= set(targets)
    assert shown >= set(finished.resolve().glob("figures/figure?.png"))


def test_only_the_timed_folders_hold_a_time_or_a_machine(finished):
    timed = json.loads((finished / "results/timed/gamma/run.json").read_text())
    kept = [path for top in ("results", "figures") for path in finished.glob(f"{top}/**/*.[cjt]*")]
    marks = re.compile(f"second|{re.escape(timed['machine'])}|{timed['finished'][:10]}", re.IGNORECASE)
    marked = {path for path in kept if marks.search(path.read_text())}
    assert marked and [path for path in marked if "timed" not in path.relative_to(finished).parts] == []


def test_the_tutorial_tells_right_from_wrong_proposals_and_rules(finished):
    text = (finished / "notebooks/rendered/tutorial.md").read_text()
    assert re.findall(r"^    (Passed|FAILED|Inconclusive)", text, re.MULTILINE) == ["Passed", "FAILED"] * 2
    assert "Warning" not in text


def test_the_langevin_example_is_exact_only_with_the_factory(finished):
    metrics = json.loads((finished / "results/metrics/langevin.json").read_text())
    runs = pd.read_csv(finished / "results/langevin/replications.csv").groupby("sampler")["ess"].sum()
    law = pd.read_csv(finished / "results/langevin/density.csv")
    truth = pd.read_csv(finished / "results/langevin/truth.csv").iloc[0]
    se = np.sqrt(np.cov(law["distance"], aweights=law["target"]) / runs)
    assert abs(metrics["two_coin.error"]) < 4 * se["two_coin"] < truth["target"] - truth["predicted"]
    assert abs(metrics["inexact.error"] - (truth["predicted"] - truth["target"])) < 5 * se["inexact"]


def test_the_report_says_who_won_from_the_results(finished, monkeypatch):
    monkeypatch.chdir(finished)
    facts = report.facts()

    def abstract(factory):
        for goal in ("step", "call", "second"):
            facts["numbers"][f"payoff.cox.{goal}.random_walk"] |= {"value": 1.0, "se": 0.1}
            facts["numbers"][f"payoff.cox.{goal}.factory"] |= {"value": factory[goal], "se": 0.1}
        return re.findall("ahead of|level with|behind(?! the)", typeset(facts, "<abstract>"))

    assert abstract({"step": 0.5, "call": 1.1, "second": 2.0}) == ["behind", "level with", "ahead of"]


def test_a_fresh_clone_is_up_to_date_until_it_is_asked_to_run_afresh(finished, copy):
    for folder, stale in ((finished, set()), (copy, {"sample@gamma", "sample@cox"})):
        assert stale_stages(folder) == set()
        subprocess.run([sys.executable, "-m", "pipeline.afresh", "gamma", "cox"], cwd=folder, check=True)
        assert {name for name in stale_stages(folder) if name.startswith("sample")} == stale


def test_a_parameter_and_the_recipe_run_their_own_examples_and_lose_nothing(copy):
    blocks = re.findall(r"```(?:py|yaml)\n(.*?)```", (ROOT / "docs/new-example.md").read_text(), re.DOTALL)
    parameters, body, section, drawing, line = (block.replace("mine", "by_recipe") for block in blocks)
    add_example(copy, "by_recipe", [parameters, body], section.replace("20000", "2000"))
    (copy / "pipeline/examples/by_recipe.py").write_text(drawing)
    edit(copy / "dvc.yaml", "    do:\n", f"{line}    do:\n")
    edit(copy / "params.yaml", "two_coin_variance: 30.0", "two_coin_variance: 20.0")
    pages, metrics = contents(copy, "notebooks/rendered/*"), contents(copy, "results/metrics/*")

    downstream = {"compare", "figures", "render", "report"}
    assert set(stages_run(copy)) == {"check", "sample@gamma", "sample@by_recipe", *downstream}
    for earlier, pattern in ((pages, "notebooks/rendered/*"), (metrics, "results/metrics/*")):
        changed = {name for name, _ in earlier.items() ^ contents(copy, pattern).items()}
        assert {re.match("gamma|by_recipe|.*", name)[0] for name in changed} == {"gamma", "by_recipe"}
    assert "Mean of $x$" in (copy / "figures/by_recipe.tex").read_text()


def test_style_threads_and_the_automatic_proposal_rerun_none_of_the_papers_chains(copy):
    edit(copy / "pipeline/paper.mplstyle", "font.size: 9.5", "font.size: 9")
    edit(copy / "pipeline/examples/gamma.py", '"Lag"', '"Steps apart"')
    edit(next(copy.glob("bfmcmc/runs/**/plots.py")), "#0072B2", "#0072B3")
    edit(copy / "params.yaml", "threads: 1", "threads: 2")
    assert stale_stages(copy) == {"check", "examples", "figures", "report"}  # the tutorial shows the package's plots
    edit(copy / "bfmcmc/automatic/moves.py", "import", "import ")
    stale = stale_stages(copy)
    assert "nile" in stale and not stale & {"sample@gamma", "sample@sensors", "sample@cox", "sample@weibull"}


def test_nothing_is_drawn_from_results_of_other_settings_or_data(copy, monkeypatch):
    monkeypatch.chdir(copy)
    edit(copy / "params.yaml", "shape: 2.0", "shape: 5.0")
    with pytest.raises(SystemExit, match=r"results/gamma was made with gamma.shape = 2.0, but params.yaml has 5.0"):
        report.facts()
    chosen = settings.load().model_dump()
    chosen["cox"]["data_seed"] += 1
    with pytest.raises(SystemExit, match=r"results/audit was made with cox.data_seed"):
        settings.current("audit", chosen)
    edit(copy / "data/takeover-bids.csv", "78001,2", "78001,3")
    done = subprocess.run([sys.executable, "-m", "pipeline.figures", "bids"], capture_output=True, text=True)
    assert done.returncode and "data/takeover-bids.csv has changed" in done.stderr


def test_a_file_of_parameters_from_before_an_example_gains_its_section(copy):
    text = (copy / "params.yaml").read_text()
    (copy / "params.yaml").write_text(re.sub(r"(?m)^langevin:\n(  .*\n)+", "", text))
    edit(copy / "notebooks/langevin.ipynb", "steps: Steps = 100_000", "steps: Steps = 2_000")
    assert [stages_run(copy, stage) for stage in ("check", "sample@langevin")] == [["check"], ["sample@langevin"]]
    assert "sample@langevin" not in stale_stages(copy)


def test_a_bad_parameter_of_a_later_stage_stops_the_first(copy):
    edit(copy / "params.yaml", "shape: 2.0", "shape: 3.0")
    edit(copy / "params.yaml", "pilot_steps", "pilot_stpes")
    done = scaled.dvc(copy, "repro", "sample@gamma", capture=True)
    assert done.returncode and "cox.pilot_stpes is not a parameter; did you mean cox.pilot_steps?" in done.stderr
    assert (copy / "results/gamma/run.json").exists() and not (copy / "results/runs/gamma").exists()


def test_an_unreachable_scheduler_stops_a_stage_before_its_notebook(copy):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        edit(copy / "params.yaml", "scheduler:", f"scheduler: tcp://127.0.0.1:{deaf.getsockname()[1]}")
        done = scaled.dvc(copy, "repro", "--force", "sample@gamma", capture=True)
    assert done.returncode and "compute.scheduler: no Dask scheduler answered" in done.stderr
    assert not (copy / "results/runs/gamma").exists()


WAITING = """
import os, pathlib, time
from pipeline.results import Results

results = Results.begin("waiting", globals())
pathlib.Path("begun").write_text(str(os.getpid()))
for _ in range(1_200):
    if not os.path.exists("go"):
        time.sleep(0.1)
results.save(folder)
"""


def wait_for(condition):
    for _ in range(1_200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it did not happen in two minutes")


@pytest.fixture
def waiting(copy):
    """DVC, in the middle of a stage that waits for a file named `go`."""
    parameters = "size = 1\nthreads = None\nscheduler = None\nfolder = None\nkeep = False"
    add_example(copy, "waiting", [parameters, WAITING], "waiting:\n  size: 1\n")
    edit(copy / "dvc.yaml", "    do:\n", '      waiting: {code: bfmcmc, data: "${no_data}"}\n    do:\n')
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    command = [sys.executable, "-m", "dvc", "repro", "sample@waiting"]
    with subprocess.Popen(command, cwd=copy, env=environment, stderr=subprocess.PIPE, text=True) as dvc:
        wait_for(lambda: (copy / "begun").exists() and (copy / "begun").read_text())
        yield dvc
        (copy / "go").touch()


def test_results_are_not_locked_to_parameters_that_were_edited_meanwhile(copy, waiting):
    edit(copy / "params.yaml", "  size: 1\n", "  size: 2\n")
    (copy / "go").touch()
    assert "made with waiting.size = 1, but params.yaml has 2" in waiting.communicate()[1]
    assert waiting.returncode and "sample@waiting" in stale_stages(copy)


def test_a_stage_ends_with_a_killed_dvc(copy, waiting):
    family = psutil.Process(waiting.pid).children(recursive=True)
    assert int((copy / "begun").read_text()) in [process.pid for process in family]
    waiting.send_signal(signal.SIGKILL)

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(has_ended, family)))
    assert not (copy / "results/waiting").exists()
