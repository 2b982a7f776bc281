"""A run file that is saved as the run goes, and that only the call which began it may go on from."""

import dataclasses
import hashlib
import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from ...core.chains.checks import require_same_density
from ...core.chains.engine import Engine
from ...core.chains.fingerprints import fixing_outside_random, require_same_likelihood
from ...core.chains.state import Trace
from ...core.errors import LoopCapError
from ...core.files import require_regular
from ...core.native.random import state_of
from . import storage
from .record import Record
from .resuming import logged_places, strays_from

LEAST_SECONDS = 1.0  # between saves
REST = 20  # times as long as the last save took, so that saving is at most 5% of a long run
PROBES = 50
MAY_RISE = ("ess", "draws", "budget")  # settings of a proposal that tunes itself


def _digest(*values: Any) -> str:
    text = json.dumps(values, sort_keys=True, default=lambda array: array.tolist())
    return hashlib.sha256(text.encode()).hexdigest()


def _first_moves(start: Record) -> Any:
    """A file cannot hold the functions of a proposal, a rule or a target's coin, but it can hold what they do."""
    problem = dataclasses.replace(start.problem, loop_cap=1000)
    assert problem.model is not None
    if problem.model.intractable:  # its moves are dear, and need its warm-up; it is known by its fingerprint
        return None
    if not (problem.proposal.functions() or problem.rule.functions() or problem.model.target_coin):
        return None
    state = dataclasses.replace(start.states[0], generator=state_of(np.random.SFC64(0)))
    engine, trace = Engine(problem, state), Trace.zeros(PROBES, problem.dimension)
    engine.record_into(trace, 1)
    try:
        with problem.turn(), fixing_outside_random(problem)():
            engine.run(PROBES)
    except LoopCapError:  # warm-up has not yet tuned the jump
        return None
    return trace.draws.astype(np.float32), trace.loops


def _outline(start: Record) -> Any:
    """Which of some points near and far a `Region` holds."""
    support, point = start.problem.constraints, start.states[0].point
    if support.predicate is None:
        return None
    jumps = np.random.RandomState(0).standard_normal((10 * PROBES, len(point))) * (np.abs(point) + 1)
    points = support.completed((point + jumps * np.geomspace(1e-3, 10, len(jumps))[:, None])[:, support.free])
    return [support.violation(moved) is None for moved in points]


def stored_seed(path: Any) -> Any:
    """The seed in a checkpoint, for a call that asks for a fresh one. None if there is no such file yet."""
    if isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.path.getsize(path):
        return storage.read(path)["seed"]
    return None


def _identity(start: Record) -> dict[str, str]:
    """A digest of each argument that decides the draws, but for the density and its data."""
    problem = start.problem
    parts = {
        "chains": len(start.states),
        "seed": start.seed,
        "initial": [state.point for state in start.states],
        "names": start.names,
        "warmup": problem.warmup,
        "thin": problem.thin,
        "blocks": problem.blocks,
        "support": (problem.constraints.arrays(), _outline(start)),
        "rule": (problem.rule.stored_name(), problem.rule.settings()),
        "proposal": (problem.proposal.stored_name(), problem.proposal.settings(), start.states[0].tuning),
        "one of its functions": _first_moves(start),
    }
    return {name: _digest(value) for name, value in parts.items()}


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], start: Record) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
        self.path, self.start = Path(path).resolve(), start
        if self.path.is_dir():
            raise IsADirectoryError(f"checkpoint must name a file, and {self.path} is a folder")
        require_regular(self.path)
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {self.path}: its folder does not exist")
        tempfile.TemporaryFile(dir=self.path.parent).close()  # fail now, not after the warm-up
        self.identity = _identity(start)
        self.stamp, self.due = self._stamp(), time.monotonic() + LEAST_SECONDS
        self.saved = self._progress(start)

    def _stamp(self) -> tuple[int, int, int] | None:
        if not self.path.exists() or not (status := self.path.stat()).st_size:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    @staticmethod
    def _progress(run: Record) -> Any:
        return run.lengths, [(s.warmed_up, s.sweeps, len(s.warmup_log.get("keys", ()))) for s in run.states]

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"{self.path} is left as it is, since {reason}. Give checkpoint another path, or delete it")

    def resumed(self, draws: int | None) -> Record:
        """The run to go on from: the file's if there is one, and else the start. It may hold up to `draws`."""
        if self.stamp is None:
            return self.start
        held = type(self.start)(**storage.read(self.path))
        with np.load(self.path) as archive:
            if "checkpoint" not in archive:
                raise self._refusal("it is a saved run, and not a checkpoint")
            identity = json.loads(archive["checkpoint"].tobytes())
        judged_apart = self._judged_apart(held)
        for name, digest in self.identity.items():
            if name not in judged_apart and identity.get(name) != digest:
                raise self._refusal(f"it belongs to a different problem: {name} is not the same")
        if held.problem.outputs.derived != self.start.problem.outputs.derived:
            raise self._refusal("it belongs to a different problem: derived is not the same")
        held = dataclasses.replace(held, problem=self.start.problem, missing=())
        if strays_from(held.problem.constraints, held):
            raise self._refusal("it belongs to a different problem: some of its draws lie outside this Region")
        self._require_same_density(held)
        if draws is not None and max(held.lengths) > draws:
            raise self._refusal(f"it holds {max(held.lengths):,} draws, more than the {draws:,} asked for")
        self.saved = self._progress(held)
        return held

    def _judged_apart(self, held: Record) -> set[str]:
        """The parts of the identity whose digests may differ. A change in them that matters is refused elsewhere."""
        problem = self.start.problem
        assert problem.model is not None
        parts = set()
        is_probed = "probes" in held.states[0].likelihood
        has_own_moves = problem.proposal.functions() or problem.rule.functions()
        if problem.model.intractable or (is_probed and not has_own_moves):
            parts.add("one of its functions")
        if problem.proposal.budget is not None:
            self._require_no_smaller_plan(held)
            parts.add("proposal")  # its first tuning is no choice of the user's
            if problem.proposal.budget != held.problem.proposal.budget:
                parts.add("warmup")  # by default a share of the budget
        return parts

    def _require_no_smaller_plan(self, held: Record) -> None:
        """A plan steers only warm-up, so a chain that has its fit can go on under a larger one."""
        proposals = held.problem.proposal, self.start.problem.proposal
        old, new = (proposal.settings() for proposal in proposals)
        if proposals[0].stored_name() != proposals[1].stored_name():
            raise self._refusal("it belongs to a different problem: proposal is not the same")
        if bool(old.pop("most_thin", 0)) != bool(new.pop("most_thin", 0)):
            raise self._refusal("it belongs to a different problem: thin is not the same")
        for name in old | new:
            may_rise = name in MAY_RISE and name in old and name in new
            if old.get(name) != new.get(name) and not (may_rise and new[name] > old[name]):
                raise self._refusal(f"its warm-up was planned for another {name} (only ess, draws and budget may rise)")

    def _require_same_density(self, held: Record) -> None:
        """At each chain's end, along it, and at its extremes, where a change to a tail would show."""
        try:
            require_same_likelihood(held.problem, held.states[0])
        except ValueError as error:
            raise self._refusal("it belongs to a different problem: one of its functions is not the same") from error
        for chain, state in enumerate(held.states):
            draws, visited = held.chain_draws(chain), [state, *logged_places(state)]
            if len(draws):
                along = np.linspace(0, len(draws) - 1, 5).astype(int)
                for row in {*along, *draws[:, :5].argmin(axis=0), *draws[:, :5].argmax(axis=0)}:
                    level = held.trace.log_density[chain, row]
                    visited.append(dataclasses.replace(state, point=draws[row], log_density=level))
            for place in visited:
                try:
                    require_same_density(held.problem, place)
                except ValueError as error:
                    raise self._refusal("it belongs to a different problem: the density or its data differ") from error

    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def save(self, run: Record) -> None:
        if self._progress(run) == self.saved:
            return
        if self._stamp() not in (self.stamp, None):
            raise self._refusal("something else has written to it during this run")
        started = time.monotonic()
        storage.write(run, self.path, checkpoint=np.frombuffer(json.dumps(self.identity).encode(), np.uint8))
        self.stamp, self.saved, now = self._stamp(), self._progress(run), time.monotonic()
        self.due = now + max(LEAST_SECONDS, REST * (now - started))
