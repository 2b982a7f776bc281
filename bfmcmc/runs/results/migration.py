"""Bring the contents of an older run file up to the current format."""

from typing import Any

import numpy as np

from ...core.findings import Kind

Arrays = dict[str, np.ndarray]

# Version 1 had a code for the move, and a hump for the Bactrian forms.
PROPOSALS_1 = {
    "RANDOM_WALK": ("RandomWalk", "Bactrian"),
    "TRUNCATED": ("TruncatedGaussian", "TruncatedBactrian"),
    "REPELLING_ATTRACTING": ("RepellingAttracting",),
    "CUSTOM": ("CustomProposal",),
}

# Until the header held findings, it had only their words. These are the phrases of the kinds that code tells apart.
# The words are those of the releases, whatever `wording` says today.
AFTER_THE_RUN = "A check after the run found that "
PHRASES_AFTER_THE_RUN = {
    "log_density is random": Kind.RANDOM_AT_END,
    "log_density is rounded": Kind.ROUNDED,
    "looks like an angle": Kind.CUT_ANGLE,
    "the density falls slowly": Kind.SLOW_FALL,
    "Pareto k is above": Kind.HIGH_PARETO_K,
    "the draws miss mass": Kind.MISSED_MASS,
    "the density has more peaks": Kind.UNRESOLVED_PEAKS,
}
EARLIER_PHRASES = {"log_density is random": Kind.RANDOM_AT_START}


def _from_words(text: str) -> dict[str, Any]:
    phrases = PHRASES_AFTER_THE_RUN if text.startswith(AFTER_THE_RUN) else EARLIER_PHRASES
    kind = next((kind for phrase, kind in phrases.items() if phrase in text), Kind.OTHER)
    return {"kind": kind, "evidence": {}}


def _from_version_1(header: dict[str, Any], arrays: Arrays) -> None:
    move = header["move"]
    chains = len(header["dense"])
    header["proposal"] = PROPOSALS_1[move][bool(header["hump"])]
    own = ["hump"] if header["hump"] else ["epsilon"] if move == "REPELLING_ATTRACTING" else []
    header["proposal_settings"] = {name: header[name] for name in own}
    header["notes"] = header["doubts"] = [[]] * chains
    arrays["state_thin"] = np.full(chains, header["thin"])
    arrays["state_density_calls"] = np.zeros(chains, np.int64)  # they were not counted
    used = 0
    for chain, dense in enumerate(header["dense"] if move != "CUSTOM" else []):
        entries = [len(block) ** (1 + matrix) for block, matrix in zip(header["blocks"], dense, strict=True)]
        tuning = {name: arrays[f"state_{name}"][chain] for name in ("scales", "anchors", "reorder_in")}
        tuning["covariances"] = arrays["covariances"][used : (used := used + sum(entries))]
        tuning["covariance_starts"] = np.append(0, np.cumsum(entries))
        arrays |= {f"tuning_{chain}_{name}": values for name, values in tuning.items()}


def _from_version_2(header: dict[str, Any], arrays: Arrays) -> None:
    header["vectorised"] = False
    header["derived"] = {}
    arrays["derived"] = np.empty((*arrays["loops"].shape, 0))
    arrays["state_derived"] = np.empty((len(arrays["state_point"]), 0))
    updates = arrays["state_sweeps"] * len(header["blocks"])  # about the calls since warm-up
    arrays["state_warmup_calls"] = np.maximum(arrays["state_density_calls"] - updates, 0)


def migrate(header: dict[str, Any], arrays: Arrays) -> None:
    """In place. Version 4 only adds what a file may lack."""
    if header["version"] == 1:
        _from_version_1(header, arrays)
    if header["version"] <= 2:
        _from_version_2(header, arrays)
    if "findings" not in header:
        header["findings"] = [[_from_words(text) for text in texts] for texts in header["doubts"]]
