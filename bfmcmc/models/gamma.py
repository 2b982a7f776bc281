"""The gamma target (section 4.1 of the paper)."""

import math

import numpy as np

from ..core import arguments
from ..core.native.jit import entry


@entry
def _log_density(x: np.ndarray, data: tuple[float, float]) -> float:
    shape, rate = data
    return (shape - 1) * math.log(x[0]) - rate * x[0] if x[0] > 0 else -math.inf


class Gamma:
    """Gamma(shape, rate), up to a constant.

    Args:
        shape, rate: positive numbers. The mean is shape / rate.
    """

    log_density = staticmethod(_log_density)

    def __init__(self, shape: float = 2.0, rate: float = 1.0) -> None:
        self.data = (arguments.positive(shape, "shape"), arguments.positive(rate, "rate"))
