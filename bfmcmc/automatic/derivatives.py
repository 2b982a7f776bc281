"""The derivatives of a transport's log-density by its coefficients, which regression.py steers by.

The transport gives coordinate i as mean + scale * (interaction + shape(z)). A coefficient adds to one of those parts,
times a feature of the conditioning variables, times 1 or an earlier coordinate. So by the chain rule its derivative is
a product of three factors, and the first is shared by all the coefficients of one kind and coordinate.
"""

import numpy as np

from ..core.native.jit import entry, inlined
from ..core.native.lanes import dot
from ..core.native.structs import Matrix, Stack, Vector
from .transport import KNOTS, Transport, beyond_knee, curvature_of, held_back, inverse

MEAN, INTERACTION, LOG_SCALE, SHAPE = range(4)  # the kinds of coefficient; each basis function of the shape is a kind
_Z = KNOTS.clip(-3, 3)
SHAPES = np.array([_Z, (_Z**2 - 1) / 2, (_Z**3 - 3 * _Z) / 6])  # Hermite polynomials, for the log slope at the knots
KINDS = SHAPE + len(SHAPES)


@inlined
def _first_feature(variable: int) -> int:
    """Where a conditioning variable itself stands. The features before it are those of the earlier variables."""
    return (variable + 1) * (variable + 2) // 2


@inlined
def _by_parts(
    own: Transport, i: int, z: float, damping: float, unit: float, shapes: Stack, by_kind: Vector, by_feature: Vector
) -> None:
    """Set coordinate i's entries of `by_kind`, and add its share to the derivative by each feature."""
    size = len(own.order)
    knots = len(KNOTS)
    features = _first_feature(min(i, own.conditioning))
    per_scale = 1 / own.scales[i]
    knot = int(min(max(z - KNOTS[0], 0.0), knots - 1.0)) if np.isfinite(z) else 0
    offset = z - KNOTS[knot]
    curvature = curvature_of(own.slopes[i], knot, offset)
    per_slope = 1 / (own.slopes[i, knot] + curvature * offset)
    force = (damping * z + curvature * per_slope) * per_slope  # minus the derivative by the shape's value

    mean = dot(own.weights[i, 0], own.standard, i + 1) + dot(own.curves[i], own.features, features)
    by_log_scale = force * (own.standard[1 + i] - mean) * per_scale - 1
    by_kind[MEAN * size + i] = force * unit * per_scale
    by_kind[INTERACTION * size + i] = force
    by_kind[LOG_SCALE * size + i] = by_log_scale

    for k in range(1, features):
        by_feature[k] += force * per_scale * own.curves[i, k] + by_log_scale * own.log_scales[i, k]
        if own.interacts:
            by_feature[k] += force * dot(own.weights[i, 1 + k], own.standard, i + 1)

    is_between_knots = knot < knots - 1 and offset > 0
    for k in range(len(shapes)):
        start = shapes[k, i, knot]
        turn = (shapes[k, i, knot + 1] - start) * offset if is_between_knots else 0.0
        rise = shapes[k, i, knots + knot] + offset * (start + turn / 2)
        by_kind[(SHAPE + k) * size + i] = force * rise - (start + turn) * per_slope


@inlined
def _by_variable(own: Transport, variable: int, by_feature: Vector) -> float:
    """The derivative by one conditioning variable's eased value, through every feature that holds it."""
    first = _first_feature(variable)
    total = by_feature[first] + 2 * held_back(own.features[first]) * by_feature[first + 1 + variable]
    for other in range(own.conditioning):
        if other != variable:
            product = _first_feature(max(variable, other)) + 1 + min(variable, other)
            total += by_feature[product] * held_back(own.features[_first_feature(other)])
    return total


@entry
def fill_derivatives(
    own: Transport,
    points: Matrix,
    tail: float,
    white: Matrix,
    units: Vector,
    shapes: Stack,
    terms: np.ndarray,
    log_fit: Vector,
    out: np.ndarray,
) -> None:
    """`log_fit` gets the fit's log-density up to a constant, and `out` its derivatives as (coefficient, point).

    The coefficients are the `terms`, then two easings for each conditioning variable, and last the tail. A term is a
    row of three indices: its kind and coordinate, its feature, and its whitened coordinate. `white` whitens
    [1, coordinates], `units` are the conditional sd, and `shapes` is (basis function, coordinate, the slopes and then
    the heights at the knots).
    """
    count, size = points.shape
    z = np.empty(size)
    by_feature = np.empty(len(own.features))
    by_kind = np.empty((KINDS * size, count), out.dtype)
    features = np.empty((len(own.features), count), out.dtype)
    standard = np.empty((size + 1, count))
    for row in range(count):
        log_jacobian = inverse(own, points[row], z)
        radius = dot(z, z, size)
        log_term = np.log1p(tail * radius) / tail
        damping = (1 + size * tail) / (1 + tail * radius)
        log_fit[row] = -0.5 * (1 + size * tail) * log_term - log_jacobian

        for k in range(len(features)):
            features[k, row] = own.features[k]
            by_feature[k] = 0
        for j in range(size + 1):
            standard[j, row] = own.standard[j]
        for i in range(size):
            _by_parts(own, i, z[i], damping, units[i], shapes, by_kind[:, row], by_feature)
        for variable in range(own.conditioning):
            total = _by_variable(own, variable, by_feature)
            out[len(terms) + 2 * variable, row] = total * beyond_knee(-own.standard[1 + variable])
            out[len(terms) + 2 * variable + 1, row] = -total * beyond_knee(own.standard[1 + variable])
        out[-1, row] = (log_term - damping * radius) / (2 * tail)

    whitened = np.zeros((size + 1, count))
    for j in range(size + 1):
        for earlier in range(j + 1):
            weight = white[j, earlier]
            for row in range(count):
                whitened[j, row] += weight * standard[earlier, row]
    for k in range(len(terms)):
        kind, feature, earlier = terms[k, 0], terms[k, 1], terms[k, 2]
        for row in range(count):
            out[k, row] = by_kind[kind, row] * features[feature, row] * whitened[earlier, row]
