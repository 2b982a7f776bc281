"""A chain's covariance for each block: how it is laid out for the jump, and how it is saved."""

import numpy as np

from ..arguments import covariance_matrix, variances
from ..chains.engine import Engine, KernelParameters
from ..chains.state import Tuning
from ..native.lanes import LANES, padded
from ..native.structs import allocate
from .jump import Correlated, draw_correlated, reorder


def is_correlated(cov: np.ndarray) -> bool:
    return cov.ndim == 2 and int(np.count_nonzero(cov)) > len(cov)


def block_covariance(cov: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A matrix, or a vector when it is diagonal."""
    if cov.ndim < 2:
        return cov[block] if cov.ndim else np.full(len(block), cov)
    part = cov[np.ix_(block, block)]
    return part if is_correlated(part) else np.diag(part).copy()


def packed(covariances: list[np.ndarray]) -> Tuning:
    entries = [cov.size for cov in covariances]
    return {
        "covariances": np.concatenate([cov.ravel() for cov in covariances]),
        "covariance_starts": np.append(0, np.cumsum(entries)),
    }


def unpacked(tuning: Tuning, number: int, size: int) -> np.ndarray:
    entries = tuning["covariances"][slice(*tuning["covariance_starts"][number : number + 2])]
    return entries if len(entries) == size else entries.reshape(size, size)


class Covariances(KernelParameters):
    def __init__(self, engine: Engine, tuning: Tuning) -> None:
        self.steps = engine.steps
        sizes = engine.sizes
        self.starts = np.cumsum(sizes) - sizes
        self.sd = self.steps.split("sd", np.ones(sizes.sum()), sizes)
        self.anchors = self.steps.split("anchor", tuning["anchors"], sizes)
        self.scales = self.steps.column("scale")
        self.scales[:] = tuning["scales"]
        self.steps.column("reorder_in")[:] = tuning["reorder_in"]
        self.always_matrices = engine.problem.rule.needs_matrices
        self.each = [unpacked(tuning, number, size) for number, size in enumerate(sizes)]
        for number, cov in enumerate(self.each):
            self.set(number, cov)
        self.packed: Tuning | None = None

    def set(self, number: int, cov: np.ndarray) -> None:
        self.each[number] = cov
        self.packed = None
        self.sd[self.starts[number] :][: len(cov)] = np.sqrt(variances(cov))
        self.steps.column("dense")[number] = cov.ndim == 2
        if cov.ndim == 2 or self.always_matrices:
            width = padded(len(cov))
            self.steps[number].factorised = False
            self.steps[number].correlated = Correlated(
                draw=draw_correlated,
                reorder=reorder,
                covariance=covariance_matrix(cov),
                order=allocate(width, np.int64),
                factor=allocate((width // LANES, width, LANES)),
                lower=np.full(width, -np.inf),
                upper=np.full(width, np.inf),
                values=allocate(width),
                lanes=allocate(LANES),
            )

    def tuning(self) -> Tuning:
        self.packed = self.packed or packed(self.each)
        moving = {"scales": self.scales, "anchors": self.anchors, "reorder_in": self.steps.column("reorder_in")}
        return self.packed | {name: values.copy() for name, values in moving.items()}
