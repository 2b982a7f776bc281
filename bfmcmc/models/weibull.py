"""An intractable target: a Weibull whose scale is random (Vats, Gonçalves, Łatuszyński and Roberts 2022)."""

import math

import numpy as np

from ..core import arguments
from ..core.native.jit import entry


@entry
def _log_bound(x: np.ndarray, data: tuple[float, float, float]) -> float:
    return math.log(data[0] / x[0]) - 1 if x[0] > 0 else -math.inf


@entry
def _coin(x: np.ndarray, rng: np.random.Generator, data: tuple[float, float, float]) -> float:
    shape, scale_shape, scale_rate = data
    log_z = shape * math.log(x[0] * scale_rate / rng.standard_gamma(scale_shape))
    if log_z == math.inf:  # a scale that rounds to 0
        return 0.0
    return math.exp(min(0.0, 1 + log_z - math.exp(log_z)))


class WeibullMixture:
    """Weibull(shape, scale), with a Gamma(scale_shape, scale_rate) scale that is integrated out.

    With z = (x / scale)^shape, the Weibull density is shape z exp(-z) / x, so never above shape / (e x).
    `log_bound` is the log of that bound. `coin` draws a scale, and returns the density over the bound.

    Args:
        shape: the Weibull's shape.
        scale_shape, scale_rate: the shape and rate of its scale's gamma law.
    """

    log_bound = staticmethod(_log_bound)
    coin = staticmethod(_coin)

    def __init__(self, shape: float = 10.0, scale_shape: float = 10.0, scale_rate: float = 100.0) -> None:
        given = {"shape": shape, "scale_shape": scale_shape, "scale_rate": scale_rate}
        self.data = tuple(arguments.positive(value, name) for name, value in given.items())
