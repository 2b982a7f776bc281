"""Run files: what they hold, and what happens when they are damaged or misused."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from sampler_cases import agrees, assert_same_run, correlated, drift, exponential

import bfmcmc as bf

VERSION_1 = Path(__file__).parents[1] / "data" / "run-v1.npz"


def small_run():
    """The call that made the kept files."""
    proposal = bf.TruncatedGaussian(correlated(3, 0.5), bf.Box(0, 9) & bf.Ordered([0, 1]))
    settings = {"draws": 20, "warmup": 100, "chains": 2, "thin": 2, "blocks": [[0, 1], [2]], "seed": [7, 8]}
    return bf.sample(exponential, [1, 2, 3], proposal, bf.Portkey(0.9), names=["low", "high", "λ"], **settings)


def with_total(x):
    return -x.sum(), x.sum()


def noisy_exponential(x, rng):
    return -x.sum() + rng.normal(0, 0.5)


@pytest.fixture
def path(tmp_path):
    small_run().save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


def rewrite(path, header=None, **changes):
    with np.load(path) as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    np.savez(path, **(arrays | changes | {"header": np.frombuffer(text.encode(), np.uint8)}))


def test_a_loaded_run_is_the_saved_one_and_can_be_saved_again(path):
    bf.load(path).save(path)
    loaded, run = bf.load(str(path)), small_run()
    assert_same_run(loaded, run)
    assert (loaded.names, loaded.seed, loaded.rule, repr(loaded)) == (run.names, run.seed, run.rule, repr(run))
    with np.load(path, allow_pickle=False) as archive:
        assert all(array.dtype.kind in "fiub" for array in archive.values())


def test_a_file_of_version_1_loads_whole():
    run = bf.load(VERSION_1)
    assert (run.names, run.seed, run.rule) == (["low", "high", "λ"], [7, 8], bf.Portkey(0.9))
    assert (run.problem.thin, run.problem.warmup, [state.sweeps for state in run.states]) == (2, 100, [40, 40])
    with np.load(VERSION_1) as archive:
        np.testing.assert_array_equal(run.draws, archive["draws"])
        np.testing.assert_array_equal(run.loops, archive["loops"])
        np.testing.assert_array_equal(run.acceptance_rate, archive["state_tallies"][..., 0] / 40)
    np.testing.assert_allclose(run.log_density, -run.draws.sum(axis=2))
    assert run.draws.shape == (2, 20, 3) and run.proposal_cov(1, 0)[0, 1] != 0
    longer = run.extend(500, exponential).draws
    np.testing.assert_array_equal(longer[:, :20], run.draws)
    assert longer.min() >= 0 and longer.max() <= 9 and (longer[..., 0] <= longer[..., 1]).all()


@pytest.mark.parametrize("file", sorted(VERSION_1.parent.glob("run-v1-*.npz")), ids=lambda file: file.stem)
def test_version_1_files_of_every_proposal_and_rule_go_on(file):
    run = bf.load(file)
    assert file.stem == f"run-v1-{type(run.problem.proposal).__name__}-{type(run.rule).__name__}"
    longer = run.extend(3000, exponential, proposal=drift(compiled=False) if "Custom" in file.stem else None)
    with np.load(file) as archive:
        np.testing.assert_array_equal(longer.draws[:, :5], archive["draws"])
    assert agrees(longer.draws, 1) and not agrees(longer.draws, 2)


def test_a_file_of_version_2_loads_whole():
    file = VERSION_1.with_name("run-v2.npz")
    run = bf.load(file)
    assert isinstance(run.problem.proposal, bf.Automatic) and run.states[1].notes[0].startswith("Warm-up fitted")
    longer = run.extend(3000, exponential)
    with np.load(file) as archive:
        np.testing.assert_array_equal(longer.draws[:, :20], archive["draws"])
        np.testing.assert_array_equal(run.density_calls, archive["state_density_calls"])
    assert agrees(longer.draws, [1 / 3, 1 / 3, 1 / 3, 1 - 9 / np.expm1(9)])


def test_a_file_of_version_3_loads_whole():
    file = VERSION_1.with_name("run-v3.npz")
    run = bf.load(file)
    longer = run.extend(3000, with_total)
    with np.load(file) as archive:
        assert json.loads(archive["header"].tobytes())["version"] == 3
        np.testing.assert_array_equal(longer.draws[:, :20], archive["draws"])
        np.testing.assert_array_equal(run.density_calls, archive["state_density_calls"])
    np.testing.assert_allclose(longer.derived["total"], longer.draws.sum(axis=2))
    assert agrees(longer.draws, 1) and not agrees(longer.draws, 1.2)


def test_a_file_of_version_3_keeps_its_estimates():
    file = VERSION_1.with_name("run-v3-estimate.npz")
    run = bf.load(file)
    longer = run.extend(3000, bf.Estimate(noisy_exponential))
    with np.load(file) as archive:
        np.testing.assert_array_equal(longer.log_density[:, :20], archive["log_density"])
    assert run.estimate_noise == pytest.approx(0.5, abs=0.2)
    assert agrees(longer.draws, 1) and not agrees(longer.draws, 1.3)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("spread", lambda spread: 0 * spread),
        ("slopes", np.negative),
        ("heights", lambda heights: 1.1 * heights),
        ("log_share", lambda log_weights: log_weights - 1),
        ("curves", lambda curves: curves + np.nan),
        ("longest", np.negative),
        ("moves", lambda moves: moves * [1, 2, 1]),
        ("moves", lambda moves: moves * [2, 1, 1]),
    ],
)
def test_a_loaded_fit_that_could_not_be_exact_is_refused(name, change, tmp_path):
    path = shutil.copy(VERSION_1.with_name("run-v2.npz"), tmp_path)
    with np.load(path) as archive:
        rewrite(path, **{f"tuning_0_{name}": change(archive[f"tuning_0_{name}"])})
    with pytest.raises(ValueError, match="damaged"):
        bf.load(path)


def test_damage_is_an_error_or_harmless(path):
    whole, run, refused = path.read_bytes(), bf.load(path), 0
    for place in range(0, len(whole), 23):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ (1 << place % 8)]) + whole[place + 1 :])
        try:
            loaded = bf.load(path)
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
        else:
            assert_same_run(loaded.extend(2, exponential), run.extend(2, exponential))
    assert refused > len(whole) / 23 / 2


def test_a_damaged_directory_that_hides_an_array(path):
    whole = bytearray(path.read_bytes())
    entry, following = (whole.rindex(f"support_{name}.npy".encode()) - 46 for name in ("levels", "periodic"))
    whole[entry + 32] = whole.index(b"PK\x01\x02", following + 1) - following  # its comment swallows the next entry
    path.write_bytes(whole)
    with pytest.raises(ValueError, match="arrays are lost"):
        bf.load(path)


def test_a_damaged_shape_in_a_large_array(path):
    small_run().extend(4980).save(path)
    path.write_bytes(path.read_bytes().replace(b"(2, 5000)", b"(2, 1000)"))
    with pytest.raises(ValueError, match="damaged"):
        bf.load(path)


def test_other_files_are_refused(path):
    whole = path.read_bytes()
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2], whole[:-1]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"run\.npz is not a bfmcmc run file"):
            bf.load(path)
    np.savez(path, header=np.array([print], object))
    with pytest.raises(ValueError, match="not a bfmcmc run file"):
        bf.load(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"header": {"blocks": [[0, 1], [7]]}},
        {"header": {"lengths": [20, 3]}},
        {"header": {"thin": 0}},
        {"header": {"proposal": "CustomProposal"}},
        {"header": {"rule": "Unknown"}},
        {"support_columns": np.array([0, 99])},
        {"state_point": np.ones((2, 2))},
        {"state_generator": np.ones((2, 2), np.uint64)},
        {"loops": np.ones((2, 2), np.int32)},
        {"tuning_0_covariances": np.ones(3)},
    ],
)
def test_parts_that_do_not_fit_together_are_refused(path, changes):
    rewrite(path, **changes)
    with pytest.raises(ValueError, match="damaged"):
        bf.load(path)


def test_a_later_version_asks_for_an_upgrade(path):
    rewrite(path, {"version": 99})
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        bf.load(path)


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_save_leaves_the_old_file_alone(path, monkeypatch, failure):
    def fail(_):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(failure):
        small_run().extend(5).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        small_run().save(tmp_path / "nowhere" / "run.npz")


def test_extending_needs_the_same_functions(path):
    with pytest.raises(ValueError, match="pass log_density"):
        bf.load(path).extend(1)
    with pytest.raises(ValueError, match="density and data that it started with"):
        bf.load(path).extend(1, lambda x: -2 * x.sum())
    with pytest.raises(ValueError, match="when block 0 moves"):
        bf.load(path).extend(1, exponential, block_log_density=lambda x, block: 0.0)


@pytest.mark.parametrize(
    ("proposal", "message"),
    [
        (None, "pass proposal"),
        (bf.TruncatedGaussian(1, bf.Box()), "not the one"),
        (bf.RandomWalk(1, bf.Region(lambda x: x[0] > 0)), "not the one"),
        (bf.TruncatedBactrian(1, bf.Region(lambda x: x[0] > 0)), "not the one"),
        (bf.TruncatedGaussian(1, bf.Region(lambda x: x[0] < 0)), "outside this Region"),
    ],
)
def test_extending_needs_the_same_region(path, proposal, message):
    bf.sample(exponential, 1, bf.TruncatedGaussian(1, bf.Region(lambda x: x[0] > 0)), draws=5, warmup=0).save(path)
    with pytest.raises(ValueError, match=message):
        bf.load(path).extend(1, exponential, proposal=proposal)
