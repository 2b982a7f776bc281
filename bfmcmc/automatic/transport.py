"""The second stage of the fit: an invertible map between noise z and the unconstrained coordinates u.

Coordinate by coordinate, u = mean(earlier u) + scale * shape(z). With a linear mean and no shape this is a Cholesky
factor. The first few coordinates may be conditioning variables, on which the others' means and log scales depend
as quadratics. That is a conditional transport, and it can follow a funnel or a banana.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.native.jit import entry, inlined, vectorised
from ..core.native.lanes import dot
from ..core.native.structs import Indices, Matrix, Stack, Struct, Vector, allocate, private

KNOTS = np.linspace(-3.5, 3.5, 8)  # one apart. A shape's slope is linear between them
FEATURES = [1, 3, 6, 10]  # by number of conditioning variables: the terms of a quadratic in them
# In units of a conditioning variable's spread.
STRAIGHT_BEYOND = 4.5  # a quadratic goes on as a line, so that it cannot run wild where there were no points
KNEE = 0.4  # where an effect that is eased begins to fade
SLOPES_PER_LOG = 16  # one logarithm serves a product of this many, which cannot yet overflow


class Component(NamedTuple):
    """One transport of the mixture. Coordinates are in `order`, and are standardised by `centre` and `spread`."""

    order: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray  # (coordinate, the straight mean and then each feature, 1 + earlier coordinate)
    curves: np.ndarray  # (coordinate, feature): terms of the mean that do not shrink with the scale
    log_scales: np.ndarray  # (coordinate, feature)
    slopes: np.ndarray  # (coordinate, knot)
    heights: np.ndarray
    log_weight: np.ndarray  # of the mixture
    easing: np.ndarray = np.zeros((len(FEATURES) - 1, 2))  # (variable, side): how far its effect fades

    @property
    def conditioning(self) -> int:
        return FEATURES.index(self.log_scales.shape[1])

    def is_invertible(self) -> bool:
        """The map is triangular, so it is enough that each coordinate rises with its own noise, with no gap."""
        rises = (self.slopes[:, 1:] + self.slopes[:, :-1]) / 2
        return bool(
            all(np.isfinite(array).all() for array in self)
            and (self.spread > 0).all()
            and (self.slopes > 0).all()
            and np.allclose(np.diff(self.heights), rises)
        )

    def padded(self, conditioning: int) -> "Component":
        """The same map, with arrays as large as those of one with that many conditioning variables."""
        more = FEATURES[conditioning] - FEATURES[self.conditioning]
        arrays = {name: getattr(self, name) for name in ("weights", "curves", "log_scales")}
        zeros = {name: np.zeros((len(array), more, *array.shape[2:])) for name, array in arrays.items()}
        return self._replace(**{name: np.concatenate([arrays[name], zeros[name]], axis=1) for name in arrays})


class Transport(Struct):
    order: Indices
    centre: Vector
    spread: Vector
    weights: Stack
    curves: Matrix
    log_scales: Matrix
    slopes: Matrix
    heights: Matrix
    log_weight: float
    easing: Matrix
    conditioning: int
    shaped: bool
    interacts: bool  # some conditioning variable changes how a coordinate leans on the others
    scales: Vector  # each coordinate's, at the last point
    log_spread: float
    standard: Vector  # 1, then the standardised coordinates so far
    features: Vector


def transport_of(fit: Component) -> Transport:
    size, features = fit.log_scales.shape
    interacts = fit.weights[:, 1:].any()
    is_conditional = interacts or fit.curves.any() or fit.log_scales[:, 1:].any()
    transport = Transport(**fit._asdict(), conditioning=fit.conditioning if is_conditional else 0)
    transport.set(shaped=(fit.slopes != 1).any(), interacts=interacts)
    with np.errstate(over="ignore"):  # a scale that overflows makes its moves fail, which leaves the chain exact
        transport.set(scales=private(np.exp(fit.log_scales[:, 0])), log_spread=np.log(fit.spread).sum())
    transport.set(standard=allocate(size + 1), features=allocate(features))
    transport.standard[0] = transport.features[0] = 1
    return transport


@inlined
def beyond_knee(value: float) -> float:
    """A smooth max(0, value - KNEE), less its value at 0."""
    return (math.sqrt((value - KNEE) ** 2 + KNEE**2) + value - math.sqrt(2) * KNEE) / 2


@inlined
def eased(value: float, easing: Vector) -> float:
    """Toward a bound on the log scale, a variable's effect on the others usually levels off."""
    if easing[0] == 0 and easing[1] == 0:
        return value
    return value + easing[0] * beyond_knee(-value) - easing[1] * beyond_knee(value)


@inlined
def held_back(value: float) -> float:
    return min(max(value, -STRAIGHT_BEYOND), STRAIGHT_BEYOND)


@inlined
def add_variable(features: Vector, value: float, variable: int) -> None:
    """Fill in the terms that this conditioning variable brings: itself, and its products with those so far."""
    first = (variable + 1) * (variable + 2) // 2
    held = held_back(value)
    features[first] = value
    for other in range(variable):
        features[first + 1 + other] = held * held_back(features[(other + 1) * (other + 2) // 2])
    features[first + 1 + variable] = held * (2 * value - held) - 1


@inlined
def _conditional(own: Transport, i: int) -> tuple[float, float, float]:
    """The mean, the scale and the log scale of coordinate i, given those before it."""
    mean = dot(own.weights[i, 0], own.standard, i + 1)
    if own.conditioning == 0:
        return mean, own.scales[i], own.log_scales[i, 0]
    if 0 < i <= own.conditioning:
        add_variable(own.features, eased(own.standard[i], own.easing[i - 1]), i - 1)
    known = min(i, own.conditioning)
    count = (known + 1) * (known + 2) // 2
    interaction = 0.0
    for k in range(count if own.interacts else 0):
        interaction += own.features[k] * dot(own.weights[i, 1 + k], own.standard, i + 1)
    mean += dot(own.curves[i], own.features, count)
    log_scale = dot(own.log_scales[i], own.features, count)
    scale = math.exp(log_scale)
    own.scales[i] = scale
    return mean + scale * interaction, scale, log_scale  # scaled, so that its errors shrink into a funnel's neck


@inlined
def curvature_of(slopes: Vector, knot: int, offset: float) -> float:
    """A slope that grows outward goes on growing, which makes that tail exponential."""
    if knot == len(KNOTS) - 1:
        return max(0.0, slopes[knot] - slopes[knot - 1])
    curvature = slopes[knot + 1] - slopes[knot]
    return curvature if offset >= 0 else min(0.0, curvature)


@vectorised
def forward(own: Transport, z: Vector, u: Vector) -> float:
    """Returns log |du / dz|."""
    total = own.log_spread
    product = 1.0
    for i in range(len(z)):
        shape = z[i]
        if own.shaped:
            knot = int(min(max(z[i] - KNOTS[0], 0.0), len(KNOTS) - 1.0))
            offset = z[i] - KNOTS[knot]
            slope = own.slopes[i, knot]
            curvature = curvature_of(own.slopes[i], knot, offset)
            shape = own.heights[i, knot] + offset * (slope + 0.5 * curvature * offset)
            product *= slope + curvature * offset
            if (i + 1) % SLOPES_PER_LOG == 0:
                total = total + math.log(product)
                product = 1.0
        mean, scale, log_scale = _conditional(own, i)
        own.standard[1 + i] = value = mean + scale * shape
        u[own.order[i]] = own.centre[i] + own.spread[i] * value
        total += log_scale
    return total + math.log(product)


@vectorised
def inverse(own: Transport, u: Vector, z: Vector) -> float:
    """The inverse of `forward`. It too returns log |du / dz|."""
    total = own.log_spread
    product = 1.0
    for i in range(len(z)):
        own.standard[1 + i] = (u[own.order[i]] - own.centre[i]) / own.spread[i]
    for i in range(len(z)):
        mean, scale, log_scale = _conditional(own, i)
        z[i] = (own.standard[1 + i] - mean) / scale
        total += log_scale
    if own.shaped:
        for i in range(len(z)):
            shape = z[i]
            knot = 0
            for k in range(1, len(KNOTS)):
                knot += own.heights[i, k] <= shape
            rise = shape - own.heights[i, knot]
            slope = own.slopes[i, knot]
            curvature = curvature_of(own.slopes[i], knot, rise)
            slope_there = math.sqrt(slope * slope + 2 * curvature * rise)
            z[i] = KNOTS[knot] + 2 * rise / (slope + slope_there)
            product *= slope_there
            if (i + 1) % SLOPES_PER_LOG == 0:
                total = total + math.log(product)
                product = 1.0
    return total + math.log(product)


@entry
def _inverse_all(own: Transport, u: Matrix, z: Matrix, log_jacobians: Vector) -> None:
    for row in range(len(u)):
        log_jacobians[row] = inverse(own, u[row], z[row])


def inverse_all(fit: Component, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's z, and its log |du / dz|."""
    noise = np.empty(points.shape)
    log_jacobians = np.empty(len(points))
    _inverse_all(transport_of(fit), np.ascontiguousarray(points), noise, log_jacobians)
    return noise, log_jacobians


@entry
def _forward_all(own: Transport, z: Matrix, u: Matrix) -> None:
    for row in range(len(z)):
        forward(own, z[row], u[row])


def forward_all(fit: Component, noise: np.ndarray) -> np.ndarray:
    points = np.empty(noise.shape)
    _forward_all(transport_of(fit), np.ascontiguousarray(noise), points)
    return points


@entry
def fill_features(standard: Matrix, features: Matrix, easing: Matrix) -> None:
    for row in range(len(standard)):
        for variable in range(len(easing)):
            add_variable(features[row], eased(standard[row, 1 + variable], easing[variable]), variable)
