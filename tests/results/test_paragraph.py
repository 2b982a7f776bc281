"""The paragraph for a user's paper names what the run did, and nothing that it skipped."""

import re
from pathlib import Path

import numpy as np
import pytest
from sampler_cases import gaussian, gaussian_data

import bfmcmc as bf
from bfmcmc.automatic import search

DATA = Path(__file__).parents[1] / "data"
pytestmark = pytest.mark.filterwarnings("ignore::bfmcmc.SamplingWarning")


def sample(*arguments, **options):
    return bf.sample(gaussian, np.zeros(3), *arguments, data=gaussian_data(3), progress=False, **options)


def stated_ess(text):
    return int(re.search(r"sample size was ([\d,]+),", text)[1].replace(",", ""))


def test_the_default_call_and_its_file(tmp_path):
    run = sample(ess=200, chains=3)
    text = run.method_paragraph()
    for part in f"bfmcmc {bf.__version__}", f"3 Markov chains of {run.draws.shape[1]:,}", "importance":
        assert part in text
    assert 200 <= stated_ess(text) <= run.summary()[["ess_bulk", "ess_tail"]].min(axis=None) + 1
    run.save(tmp_path / "run")
    assert bf.load(tmp_path / "run").method_paragraph() == text.replace(f" {bf.__version__}", "")


def test_a_target_too_large_for_importance_sampling_does_not_name_it(monkeypatch):
    monkeypatch.setattr(search, "is_affordable", lambda size: False)
    text = sample(draws=100).method_paragraph()
    assert "transport" in text and "importance" not in text


def test_no_warm_up_and_a_missed_ess_are_not_claimed():
    text = sample(warmup=0, ess=10_000, draws=100).method_paragraph()
    assert "no warm-up" in text and stated_ess(text) < 1_000
    assert "search" not in sample(warmup=5, draws=20).method_paragraph()


def test_a_named_proposal_and_an_inexact_rule():
    proposal = bf.TruncatedGaussian(1.0, support=bf.Box(-9, 9))
    exact = sample(proposal, draws=10, thin=3).method_paragraph()
    assert "TruncatedGaussian" in exact and "two-coin" in exact and "thinned by 3" in exact and "not exact" not in exact
    assert "not exact" in sample(proposal, bf.Uncorrected(), draws=10).method_paragraph()


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("v3-mixture", "mixture of 2"),
        ("v3-blockwise", "Bactrian"),
        ("v3-simulator", "exchange"),
        ("v3-coins", "divide-and-conquer"),
        ("v3-estimate", "an unbiased estimate"),
        ("v4-screened", "delayed acceptance"),
        ("v4-state-space", "particles"),
    ],
)
def test_each_kind_names_its_own_method(name, phrase):
    assert phrase in bf.load(DATA / f"run-{name}.npz").method_paragraph()
    assert phrase not in bf.load(DATA / "run-v3-conditional.npz").method_paragraph()
