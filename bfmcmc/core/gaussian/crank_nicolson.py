"""The preconditioned Crank-Nicolson (pCN) step (Cotter et al. 2013), under a normal law or under Student's t.

    z' = sqrt(1 - s^2) z + s w e,    with e standard normal

For any fixed scale w, this is reversible for N(0, w^2). Student's t is a mixture of those normals over w. So if w is
first drawn from its law *given the current z*, the pair of draws is reversible for Student's t:
t(z) p(w | z) q(z' | z, w) = p(w) N(z; w) q(z' | z, w), which is symmetric in z and z'. A fresh t variate in place of
w e would not do, except at s = 1, where z' is an independent draw. The mixed form is Kamatani's (2018).
"""

import math

from ..native.jit import inlined, internal
from ..native.random import Random, normal, uniform


@internal
def _chi_square(random: Random, dof: float) -> float:
    """Marsaglia and Tsang (2000), for 2 degrees of freedom or more."""
    d = dof / 2 - 1 / 3
    while True:
        e = normal(random)
        cube = (1 + e / math.sqrt(9 * d)) ** 3
        u = uniform(random)
        if cube > 0 and (u < 1 - 0.0331 * e**4 or math.log(u) < 0.5 * e * e + d * (1 - cube + math.log(cube))):
            return 2 * d * cube


@inlined
def student_scale(random: Random, dof: float, squared_length: float, size: int) -> float:
    """Draw w given a z of `size` coordinates. With none, w comes from its own law."""
    return math.sqrt((dof + squared_length) / _chi_square(random, dof + size))


@inlined
def crank_nicolson(random: Random, z: float, step_size: float, scale: float) -> float:
    """One coordinate of z'. A negative `step_size` also reflects through 0, which keeps it reversible."""
    return math.copysign(math.sqrt(1 - step_size * step_size), step_size) * z + step_size * scale * normal(random)


@inlined
def log_student(dof: float, squared_length: float, size: int) -> float:
    """The log-density of that t law, less a constant."""
    return -0.5 * (dof + size) * math.log1p(squared_length / dof)
