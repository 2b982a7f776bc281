"""The kernels' random numbers, their structs and their cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
from sampler_cases import assert_same_run

import bfmcmc as bf
from bfmcmc.core.native import calls, random
from bfmcmc.core.native.structs import Struct, Table, Vector
from bfmcmc.core.proposals import fused


@numba.njit
def normals_then_uniforms(source, normals, uniforms):
    source.refill(source, normals)
    for i in range(len(uniforms)):
        uniforms[i] = random.uniform(source)


def test_draws_follow_numpys_stream():
    bits, source = np.random.SFC64(3), random.Random(refill=random.fill_with_normals)
    random.resume(source, random.state_of(bits), np.empty(0), 8)
    normals, uniforms = np.empty(500_000), np.empty(1000)
    normals_then_uniforms(source, normals, uniforms)
    rng = np.random.Generator(bits)
    np.testing.assert_allclose(normals, rng.standard_normal(len(normals)), rtol=1e-11)
    np.testing.assert_array_equal(uniforms, rng.random(len(uniforms)))
    assert normals.min() < -random.TAIL_START and normals.max() > random.TAIL_START


class Counter(Struct):
    total: float
    values: Vector


class Doubling(Counter):
    factor: int


@numba.njit
def add_up(counter):
    for i in range(len(counter.values)):
        counter.total += counter.values[i]
        counter.values[i] *= counter.factor


def test_python_and_compiled_code_see_the_same_fields():
    rows = Table(Doubling, 2)
    values = rows.split("values", np.arange(5.0), np.array([2, 3]))
    rows.share(factor=2)
    add_up(rows[1])
    assert (rows.column("total").tolist(), rows[1].total, values.tolist()) == ([0, 9], 9, [0, 1, 4, 6, 8])


def test_a_disabled_compiler_is_refused_in_one_line():
    script = "import bfmcmc as bf; bf.sample(sum, 1, bf.RandomWalk(1))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].startswith("RuntimeError: bfmcmc cannot sample under NUMBA_DISABLE_JIT")


def test_the_models_block_densities_need_no_copy_of_the_point():
    cox = bf.models.CoxProcess([1.0], window=(0, 9), realisations=1, knots=9, variance=1, lengthscale=1)
    for model in (cox, bf.models.SensorNetwork()):
        assert calls.bind(model.block_log_density, calls.OF_BLOCK, model.data, None, 9, []).shares_point


def test_an_edited_source_never_leaves_a_stale_cache(tmp_path):
    package = tmp_path / "bfmcmc"
    native = Path(bf.__file__).parent / "core/native"
    shutil.copytree(native, package / "native", ignore=shutil.ignore_patterns("__pyc*"))
    callee = "from ..native.jit import inlined\n@inlined\ndef value():\n    return {}\n"
    caller = "from ..native.jit import entry\nfrom ..{}.callee import value\n@entry\ndef total():\n    return value()\n"
    for folder in ("models", "other"):
        (package / folder).mkdir()
    (package / "__init__.py").touch()
    (package / "native/caller.py").write_text(caller.format("native"))
    (package / "other/caller.py").write_text(caller.format("models"))
    script = (
        "from bfmcmc.native.caller import total as a; from bfmcmc.other.caller import total as b;"
        "print(a(), b(), len(a.stats.cache_hits), len(b.stats.cache_hits))"
    )

    def outcome(in_native, in_models):
        (package / "native/callee.py").write_text(callee.format(in_native))
        (package / "models/callee.py").write_text(callee.format(in_models))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert outcome(1, 2) == ["1", "2", "0", "0"]
    assert outcome(1, 3) == ["1", "3", "1", "0"]
    assert outcome(4, 3) == ["4", "3", "0", "1"]


def test_the_fused_sweep_serves_the_plainest_chain_and_changes_no_draw(monkeypatch):
    def sample():
        proposal = bf.TruncatedGaussian(4.0, bf.Box(0, [3, np.inf]))
        return bf.sample(lambda x: -x.sum(), [1, 1], proposal, draws=500, warmup=200, chains=1, blocks=[[0], [1]])

    sweeps = []
    run_fused = fused._run_fused
    monkeypatch.setattr(fused, "_run_fused", lambda chain, count: sweeps.append(count) or run_fused(chain, count))
    quick = sample()
    assert sum(sweeps) >= 500
    monkeypatch.setattr(fused, "sweeper", lambda engine: fused.run_sweeps)
    assert_same_run(sample(), quick)
