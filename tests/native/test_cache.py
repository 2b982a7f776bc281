"""A damaged or unwritable cache costs a compilation, and no more."""

import runpy
import shutil

import numba
import pytest


@pytest.fixture
def compile_again(tmp_path, monkeypatch):
    """Gives a function as a new process would find it, with its cache in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "double.py"
    source.write_text("from bfmcmc.core.native.jit import entry\n@entry\ndef double(x):\n    return 2 * x\n")
    return lambda: runpy.run_path(str(source), run_name=__name__)["double"]


def flip_middle(content):
    return content[: len(content) // 2] + bytes([content[len(content) // 2] ^ 1]) + content[len(content) // 2 + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *((suffix, damage) for suffix in ("nbi", "nbc") for damage in (lambda _: b"", lambda c: c[:-20], bytes.upper)),
        ("nbc", flip_middle),
    ],
)
def test_a_damaged_cache_is_mended(tmp_path, compile_again, suffix, damage):
    compile_again()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in 0, 1:
        double = compile_again()
        assert double(4) == 8 and len(double.stats.cache_hits) == hits


def test_the_code_of_another_signature_is_not_run(tmp_path, compile_again):
    double = compile_again()
    double(1), double(1.0)
    shutil.copy(*sorted(tmp_path.rglob("*.nbc")))
    assert compile_again()(0.25) == 0.5


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "cache"])
def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, compile_again, pattern):
    compile_again()(1)
    double = compile_again()
    (path,) = tmp_path.rglob(pattern)
    if path.is_dir():  # modes would not stop an administrator
        shutil.rmtree(path)
        path.touch()
    else:
        path.unlink()
        path.mkdir()
    assert double(4) == 8
