"""The run file: a NumPy .npz archive with a JSON header, and no pickle. See docs/run-files.md."""

import dataclasses
import json
import os
import struct
from typing import Any, BinaryIO

import numpy as np

from ...core import proposals, rules
from ...core.chains.outputs import Outputs
from ...core.chains.parts import left_out
from ...core.chains.problem import Problem
from ...core.chains.state import TALLIES, ChainState, Trace
from ...core.files import replacing
from ...core.findings import Finding, Kind
from ...core.native import call_log
from ...core.supports.constraints import constraints_of
from .migration import migrate
from .record import Record
from .wording import worded

FORMAT = "bfmcmc-run"
VERSION = 4
END_RECORD = struct.Struct("<4s6xH10x")  # of a zip archive: its signature, and its number of members
STATE_IN_HEADER = ("notes", "warnings")
STATE_GROUPS = ("tuning", "likelihood", "warmup_log")
STATE_ARRAYS = [
    f.name for f in dataclasses.fields(ChainState) if f.name not in ("normals", *STATE_GROUPS, *STATE_IN_HEADER)
]


def _parts_left_out(problem: Problem) -> list[str]:
    functions = {
        "proposal": problem.proposal.functions() or problem.constraints.predicate,
        "rule": problem.rule.functions(),
    }
    return [name for name, held in functions.items() if held]


def _arguments_left_out(run: Record) -> list[str]:
    if run.problem.model is None:
        return list(run.missing)
    given = vars(run.problem.model) | {"prior": run.problem.prior}
    return [name for name, value in given.items() if value is not None] + _parts_left_out(run.problem)


def write(run: Record, path: str | os.PathLike[str], **extras: Any) -> None:
    with replacing(path) as file:
        dump(run, file, **extras)


def dump(run: Record, file: BinaryIO, **extras: Any) -> None:
    problem = run.problem
    header = {
        "format": FORMAT,
        "version": VERSION,
        "names": run.names,
        "seed": run.seed,
        "lengths": run.lengths,
        "skipped": run.skipped,
        "goal": run.goal,
        "missing": _arguments_left_out(run),
        "proposal": problem.proposal.stored_name(),
        "proposal_settings": problem.proposal.settings(),
        "region": problem.constraints.predicate is not None,
        "rule": problem.rule.stored_name(),
        "rule_settings": problem.rule.settings(),
        "blocks": [block.tolist() for block in problem.blocks],
        "warmup": problem.warmup,
        "thin": problem.thin,
        "loop_cap": problem.loop_cap,
        "vectorised": problem.outputs.vectorised,
        "derived": problem.outputs.derived,
        "notes": [state.notes for state in run.states],
        "doubts": [[worded(finding) for finding in state.warnings] for state in run.states],
        "findings": [[vars(finding) for finding in state.warnings] for state in run.states],
    }
    arrays: dict[str, Any] = run.trace.part((slice(None), slice(max(run.lengths))))._asdict()
    arrays |= {f"support_{name}": array for name, array in problem.constraints.arrays().items()}
    arrays |= {f"state_{name}": [getattr(state, name) for state in run.states] for name in STATE_ARRAYS}
    for chain, state in enumerate(run.states):
        arrays[f"normals_{chain}"] = state.normals
        for group in STATE_GROUPS:
            arrays |= {f"{group}_{chain}_{name}": values for name, values in getattr(state, group).items()}
    np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays, **extras)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a `Run`."""
    with open(path, "rb") as file:
        return parse(file, path)


def parse(file: BinaryIO, path: object) -> dict[str, Any]:
    try:
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            # NumPy can stop short of a member's end, where its checksum is tested.
            _require(archive.zip and archive.zip.testzip() is None, "a checksum is wrong")
            _require(_stated_members(file) in (None, len(archive.files)), "some of its arrays are lost")
            header = json.loads(archive["header"].tobytes())
            _require(header["format"] == FORMAT, "its header names another format")
            if header["version"] <= VERSION:
                return _decode(header, dict(archive))
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib, json and NumPy's parser each have their own
        raise ValueError(f"{path} is not a bfmcmc run file, or it is damaged ({error})") from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this bfmcmc reads up to {VERSION}; upgrade bfmcmc"
    )


def _stated_members(file: BinaryIO) -> int | None:
    """By the archive's last record. Damage to its directory can hide members, and zipfile does not count them."""
    file.seek(-END_RECORD.size, os.SEEK_END)
    signature, count = END_RECORD.unpack(file.read())
    return count if signature == b"PK\x05\x06" and count < 0xFFFF else None  # a larger count is held elsewhere


def _starting_with(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _finding(text: str, kind: str, evidence: dict[str, Any]) -> Finding:
    """It keeps the words that it was saved with, so another release's kinds and evidence do no harm."""
    known = Kind(kind) if kind in list(Kind) else Kind.OTHER
    return Finding(known, **evidence | {"text": str(text)})


def _state(chain: int, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> ChainState:
    values = {name: arrays[f"state_{name}"][chain] for name in STATE_ARRAYS}
    values = {name: value if value.ndim else value.item() for name, value in values.items()}
    values["notes"] = tuple(header["notes"][chain])
    doubts = zip(header["doubts"][chain], header["findings"][chain], strict=True)
    values["warnings"] = tuple(_finding(text, **stored) for text, stored in doubts)
    values |= {group: _starting_with(f"{group}_{chain}_", arrays) for group in STATE_GROUPS}
    return ChainState(normals=arrays[f"normals_{chain}"], **values)


def _decode(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    migrate(header, arrays)
    support = _starting_with("support_", arrays)
    problem = Problem(
        model=None,
        proposal=proposals.Proposal.kinds[header["proposal"]].restored(header["proposal_settings"]),
        rule=rules.Rule.kinds[header["rule"]].restored(header["rule_settings"]),
        constraints=constraints_of(len(support["lower"]), **support, predicate=left_out if header["region"] else None),
        blocks=[np.array(block, np.int64) for block in header["blocks"]],
        warmup=header["warmup"],
        thin=header["thin"],
        loop_cap=header["loop_cap"],
        outputs=Outputs(header["vectorised"], {name: tuple(shape) for name, shape in header["derived"].items()}),
    )
    states = [_state(chain, header, arrays) for chain in range(len(arrays["state_point"]))]
    trace = Trace(*(arrays[name] for name in Trace._fields))
    _require_consistent(problem, states, trace, header)
    fields = {name: header[name] for name in ("lengths", "names", "seed", "skipped")}
    return fields | {
        "problem": problem,
        "states": states,
        "trace": trace,
        "missing": tuple(header["missing"]),
        "goal": int(header["goal"]) if header.get("goal") else None,
    }


def _require(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _require_consistent(problem: Problem, states: list[ChainState], trace: Trace, header: dict[str, Any]) -> None:
    """Kernels index memory without checks, so sizes and indices from a file are checked here."""
    size = problem.dimension
    support = problem.constraints
    index = np.concatenate(problem.blocks)
    _require(np.array_equal(np.unique(index), support.free), "its blocks do not cover the coordinates")
    _require(trace.draws.shape == (len(states), max(header["lengths"]), size), "its draws have the wrong shape")
    _require(trace.log_density.shape == trace.loops.shape == trace.draws.shape[:2], "its traces differ in length")
    _require(trace.derived.shape == (*trace.loops.shape, problem.outputs.width), "its derived quantities do not fit")
    _require(problem.thin >= 1 and len(header["names"]) == size, "its header does not fit its draws")
    _require(not problem.rule.misfit(problem), "its rule does not fit its proposal")
    needed = {"log_density", *_parts_left_out(problem)}
    _require(needed <= set(header["missing"]), "its header does not list the functions that it needs")
    _require(
        support.upper.shape == (size,)
        and support.rows.shape == support.columns.shape == support.values.shape
        and support.rows.dtype == support.columns.dtype == np.int64
        and np.isin(np.append(support.columns, support.dependent), np.arange(size)).all()
        and support.periodic.shape == support.integer.shape == support.planes.shape[1:] == (size,)
        and support.integer.dtype == bool
        and support.intercepts.shape == support.dependent.shape == support.weights.shape[:1]
        and support.weights.size == len(support.dependent) * len(support.free)
        and np.isin(support.rows, np.arange(len(support.limits))).all(),
        "its support does not fit its draws",
    )
    for state, length in zip(states, header["lengths"], strict=True):
        _require(
            state.point.shape == (size,)
            and state.point.dtype == np.float64
            and problem.proposal.fits_tuning(problem, state.tuning)
            and state.generator.shape == (6,)
            and state.normals.dtype == np.float64
            and state.tallies.shape == (len(problem.blocks), len(TALLIES))
            and state.thin >= 1
            and state.derived.shape == (problem.outputs.width,)
            and call_log.is_whole(state.warmup_log, size)
            and state.likelihood.get("start", state.point).shape == (size,)
            and state.likelihood.get("extent", np.zeros(2)).shape == (2,)
            and 0 <= state.draws <= header["skipped"] + length,
            "a chain's state does not fit its draws",
        )
