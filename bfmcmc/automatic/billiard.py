"""The local move: a Gaussian jump that bounces off the support's walls, as in Gryazina and Polyak (2014).

A path can be run backward with a velocity of the same length, so the move is symmetric. It wastes no call outside.
"""

import math

import numpy as np

from ..core.native.jit import vectorised
from ..core.native.lanes import dot
from ..core.native.random import Random, normal
from ..core.native.structs import Matrix, Struct, Vector, allocate
from ..core.supports.walls import Walls

MOST_WALLS = 1_500  # with more, a jump that leaves is just rejected
MOST_BOUNCES = 100  # a corner could trap a path for ever
MOST_BOUNCES_EACH = 20  # more for each coordinate


class Billiard(Struct):
    factor: Matrix  # the jump is factor @ (a standard normal), so that it bounces in rounded coordinates
    normals: Matrix
    limits: Vector
    rounded: Matrix  # normals @ factor
    gram: Matrix  # rounded @ rounded.T
    velocity: Vector
    path: Vector
    gaps: Vector  # to each wall
    speeds: Vector  # toward each wall


def billiard_of(factor: np.ndarray, walls: Walls) -> Billiard:
    walls = walls.part(np.full(len(walls.limits), len(walls.limits) <= MOST_WALLS))
    rounded = np.einsum("ij,jk->ik", walls.normals, factor)  # einsum adds up in one order on any number of threads
    billiard = Billiard(factor=factor, normals=walls.normals, limits=walls.limits, rounded=rounded)
    billiard.set(
        gram=np.einsum("ik,jk->ij", rounded, rounded), velocity=allocate(len(factor)), path=allocate(len(factor))
    )
    billiard.set(gaps=allocate(len(rounded)), speeds=allocate(len(rounded)))
    return billiard


@vectorised
def reflect(billiard: Billiard, random: Random, scale: float, start: Vector, end: Vector) -> bool:
    """Travel for one unit of time. False after too many bounces, which the way back would have too."""
    size = len(start)
    velocity = billiard.velocity
    path = billiard.path
    gaps = billiard.gaps
    speeds = billiard.speeds
    for i in range(size):
        velocity[i] = scale * normal(random)
        path[i] = 0.0
    for wall in range(len(gaps)):
        gaps[wall] = max(0.0, billiard.limits[wall] - dot(billiard.normals[wall], start, size))
        speeds[wall] = dot(billiard.rounded[wall], velocity, size)
    left = 1.0
    for _ in range(MOST_BOUNCES + MOST_BOUNCES_EACH * size):
        time = left
        hit = -1
        for wall in range(len(gaps)):
            if gaps[wall] < time * speeds[wall] and speeds[wall] > 0:
                time = max(0.0, gaps[wall] / speeds[wall])
                hit = wall
        for i in range(size):
            path[i] += time * velocity[i]
        if hit < 0:
            for i in range(size):
                end[i] = start[i] + dot(billiard.factor[i], path, size)
            return math.isfinite(dot(end, end, size))
        left -= time
        kick = 2 * speeds[hit] / billiard.gram[hit, hit]
        normal_of_hit = billiard.rounded[hit]
        overlaps = billiard.gram[hit]
        for i in range(size):
            velocity[i] -= kick * normal_of_hit[i]
        for wall in range(len(gaps)):
            gaps[wall] -= time * speeds[wall]
            speeds[wall] -= kick * overlaps[wall]
    return False
