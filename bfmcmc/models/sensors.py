"""Sensor network localisation (section 4.2.3 of the paper). The data are from Tak, Meng and van Dyk (2018)."""

import math

import numpy as np

from ..core.native.jit import entry, inlined

UNKNOWN, SENSORS = 4, 6
KNOWN_PLACES = np.array([0.5, 0.3, 0.3, 0.7])
TRUE_PLACES = np.array([0.5748, 0.9069, 0.0991, 0.3651, 0.2578, 0.1350, 0.8546, 0.0392])
OBSERVED = {(1, 4): 0.9266, (2, 3): 0.2970, (2, 4): 0.8524, (1, 5): 0.6103}
OBSERVED |= {(3, 5): 0.2995, (1, 6): 0.3631, (3, 6): 0.5656}
RANGE, NOISE_SD, PRIOR_SD = 0.3, 0.02, 10.0
# The repelling-attracting epsilon is added to the joint density, so its constants matter.
LOG_NOISE_CONSTANT = -math.log(NOISE_SD * math.sqrt(2 * math.pi))
LOG_PRIOR_CONSTANT = -math.log(2 * math.pi * PRIOR_SD**2)


@inlined
def _terms(x: np.ndarray, sensor: int, first_other: int, distances: np.ndarray) -> float:
    """One sensor's prior, and its pairs with the sensors from `first_other` on."""
    east, north = x[2 * sensor], x[2 * sensor + 1]
    total = LOG_PRIOR_CONSTANT - (east * east + north * north) * (0.5 / PRIOR_SD**2)
    unseen = 1.0
    for other in range(first_other, SENSORS):
        if other < UNKNOWN:
            across, up = east - x[2 * other], north - x[2 * other + 1]
        else:
            place = 2 * (other - UNKNOWN)
            across, up = east - KNOWN_PLACES[place], north - KNOWN_PLACES[place + 1]
        squared = across * across + up * up
        log_seen = -squared * (0.5 / RANGE**2)
        if distances[sensor, other] > 0:
            error = distances[sensor, other] - math.sqrt(squared)
            total += log_seen + LOG_NOISE_CONSTANT - error * error * (0.5 / NOISE_SD**2)
        elif other != sensor:
            unseen *= 1 - math.exp(log_seen)
    return total + math.log(unseen)


@entry
def _log_density(x: np.ndarray, distances: np.ndarray) -> float:
    if len(x) != 2 * UNKNOWN:
        raise ValueError("the point must have eight coordinates, two for each unknown sensor")
    total = 0.0
    for sensor in range(UNKNOWN):
        total += _terms(x, sensor, sensor + 1, distances)
    return total


@entry
def _block_log_density(x: np.ndarray, sensor: int, distances: np.ndarray) -> float:
    if not 0 <= sensor < UNKNOWN or len(x) != 2 * UNKNOWN:
        raise ValueError("this block density goes with the model's own blocks")
    return _terms(x, sensor, 0, distances)


class SensorNetwork:
    """The places of four sensors, (east, north) for each, from noisy distances to their neighbours."""

    log_density = staticmethod(_log_density)
    block_log_density = staticmethod(_block_log_density)

    def __init__(self) -> None:
        self.blocks = [[2 * sensor, 2 * sensor + 1] for sensor in range(UNKNOWN)]
        self.known_places, self.true_places = KNOWN_PLACES.reshape(-1, 2), TRUE_PLACES.reshape(-1, 2)
        self.data = np.zeros((SENSORS, SENSORS))  # 0 where no distance was observed
        for (first, second), distance in OBSERVED.items():
            self.data[first - 1, second - 1] = self.data[second - 1, first - 1] = distance
