"""A stage ends with the DVC that started it. Left running, it would overwrite the results of the next one."""

import contextlib
import os
import threading
import time

import psutil

SHELLS = ("sh", "bash", "dash", "zsh", "fish", "ksh")  # DVC starts a command through one
POLL_SECONDS = 0.1


def _is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _end_after(parent: psutil.Process) -> None:
    while _is_alive(parent):
        time.sleep(POLL_SECONDS)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    os._exit(1)


def end_with_dvc() -> None:
    """Outside DVC, this does nothing."""
    if "DVC_STAGE" not in os.environ:
        return
    parent = psutil.Process().parent()
    while parent is not None and parent.name() in SHELLS:
        parent = parent.parent()
    if parent is not None:
        threading.Thread(target=_end_after, args=[parent], daemon=True).start()
