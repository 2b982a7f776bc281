"""What saving may replace, and what its errors name."""

import errno
import os
import stat
from pathlib import Path

import pytest

import bfmcmc as bf
from bfmcmc.core.files import replacing

STORED = Path(__file__).parent / "data/run-v2.npz"


def read_only(path):
    path.write_text("kept")
    path.chmod(0o444)


def link_to(make):
    def make_link(path):
        make(path.with_name("real"))
        path.symlink_to("real")

    return make_link


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (read_only, "read-only"),
        (link_to(read_only), "read-only"),
        (lambda path: os.mkfifo(path), "pipe"),
        (link_to(lambda path: os.mkfifo(path)), "pipe"),
        (Path.mkdir, "folder"),
        (lambda path: path.symlink_to(path.name), "symbolic links"),
    ],
)
def test_only_a_writable_file_is_replaced(tmp_path, make, cause):
    def contents():
        return {path.name: (path.lstat().st_ino, stat.S_IFMT(path.lstat().st_mode)) for path in tmp_path.iterdir()}

    make(path := tmp_path / "run.npz")
    before = contents()
    with pytest.raises(OSError, match=rf"{cause}.*run\.npz"):
        bf.load(STORED).save(path)
    assert contents() == before


@pytest.mark.parametrize(
    ("owner", "name", "code"),
    [(Path, "open", errno.EACCES), (os, "fsync", errno.ENOSPC), (Path, "replace", errno.EBUSY)],
)
def test_an_error_names_the_users_file_and_leaves_it_whole(tmp_path, monkeypatch, owner, name, code):
    def fail(first, *others):
        raise OSError(code, os.strerror(code), *([str(first)] if isinstance(first, Path) else []))

    (path := tmp_path / "run.npz").write_text("kept")
    with monkeypatch.context() as patch, pytest.raises(OSError) as caught:
        patch.setattr(owner, name, fail)
        with replacing(path) as file:
            file.write(b"new")
    assert caught.value.errno == code and caught.value.filename == str(path) and ".part" not in str(caught.value)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "kept"
