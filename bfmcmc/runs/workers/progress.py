"""Show a status on stderr: as one bar on a terminal or in a notebook, and as a few lines in a log file."""

import sys
import time
from typing import Any, NamedTuple

PATIENT_SECONDS = 2.0  # before a bar that was not asked for appears
LOG_PATIENCE = 5  # times as long, in a log file
REDRAW_SECONDS = 0.5
LINE_SECONDS = 30, 3600  # between a log's lines; within these, each wait is as long as the run so far


class Status(NamedTuple):
    phase: str
    counts: str
    share: float | None = None  # of the phase that is done
    seconds_left: float | None = None


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


class Display:
    """With `shown` as None, it appears only in a long wait."""

    def __init__(self, shown: bool | None) -> None:
        self.started = time.monotonic()
        self.is_bar = _is_watched()
        self.bar = None
        patience = 0 if shown else PATIENT_SECONDS * (1 if self.is_bar else LOG_PATIENCE)
        self.opens = self.started + patience if shown or shown is None else float("inf")
        self.due = self.opens
        self.shape: tuple[str, bool] | None = None

    @property
    def is_open(self) -> bool:
        return time.monotonic() >= self.opens

    def show(self, status: Status, last: bool = False) -> None:
        now = time.monotonic()
        shape = (status.phase, status.seconds_left is None)
        if not self.is_open or (now < self.due and shape == self.shape and not last):
            return
        elapsed = now - self.started
        self.shape = shape
        text = f"{status.counts} in {_clock(elapsed)}"
        if status.seconds_left is not None and not last:  # first, since a narrow terminal cuts off the end
            text = f"about {_clock(status.seconds_left)} left, {text}"
        if self.is_bar:
            self.due = now + REDRAW_SECONDS
            self._draw(status, text)
        else:
            self.due = now + min(max(elapsed, LINE_SECONDS[0]), LINE_SECONDS[1])
            self.say(f"{status.phase}: {'' if status.share is None else f'{int(100 * status.share)}%, '}{text}")

    def _draw(self, status: Status, text: str) -> None:
        from tqdm import tqdm

        bar: Any = self.bar or tqdm(total=100, bar_format="{desc}", dynamic_ncols="ipykernel" not in sys.modules)
        self.bar = bar
        bar.bar_format = "{desc}: {unit}" if status.share is None else "{desc}: {n:3}%|{bar:10}| {unit}"
        bar.desc = status.phase
        bar.unit = text
        bar.n = int(100 * (status.share or 0))
        bar.refresh()

    def say(self, line: str) -> None:
        if self.bar is not None:
            self.bar.write(line, sys.stderr)
        elif sys.stderr is not None:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
