"""A dict of `scipy.stats` laws as a prior: its names, support, log-density and starts."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.supports import Box, Constraints, Integer, Periodic, Support
from . import families

CHECKED_QUANTILES = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])  # where a compiled form must agree with SciPy
CENTRAL_STARTS = 20  # tries between the quartiles, since a wide prior's tails are where a likelihood breaks down
STARTS = 2_000
VAGUE = 1e6  # the ratio of the quartiles' distances from a bound, beyond which they say nothing of the scale


class Law:
    """One parameter's prior, from either of SciPy's two kinds of object."""

    def __init__(self, name: str, given: Any) -> None:
        from scipy import stats

        is_frozen = isinstance(getattr(given, "dist", None), stats.rv_continuous | stats.rv_discrete)
        if isinstance(given, stats.rv_continuous | stats.rv_discrete) and not given.numargs:
            given = given()
        elif not is_frozen and (isinstance(given, type) or not hasattr(given, "icdf")):
            raise TypeError(
                f"the prior of {name!r} must be a scipy.stats distribution of one number, with its parameters filled "
                f"in, such as stats.norm(0, 1) or stats.gamma(2), not {reprlib.repr(given)}"
            )
        self.name = name
        self.given = given
        is_newer = hasattr(given, "icdf")
        self.quantile = given.icdf if is_newer else given.ppf
        self.upper_quantile = given.iccdf if is_newer else given.isf
        self.below = given.cdf
        self.above = given.ccdf if is_newer else given.sf
        self.lower, self.upper = self._bounds()
        with np.errstate(all="ignore"):
            values = self.quantile(CHECKED_QUANTILES)
            # Every newer law has a pmf. A discrete one is known by a density that is infinite wherever it has mass.
            self.is_integer = bool(np.isposinf(given.logpdf(values)).all()) if is_newer else hasattr(given, "pmf")
        self.log_density = given.logpmf if self.is_integer else given.logpdf
        self.is_periodic = False
        if (description := families.described(given)) and description[0] == "vonmises":
            _, _, centre, scale = description  # SciPy repeats its density along the whole line
            self.is_periodic = True
            self.lower = centre - math.pi * scale
            self.upper = centre + math.pi * scale

        with np.errstate(all="ignore"):
            levels = self.log_density(values)
        listed = np.append(values, getattr(getattr(given, "dist", None), "xk", []))
        if self.is_integer and (listed != np.round(listed)).any():
            raise ValueError(f"the prior of {name!r} is discrete, so its values must be whole numbers")
        self.row = families.row_of(given, values[np.isfinite(levels)], levels[np.isfinite(levels)])

    def _bounds(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            lower, upper = self.given.support()
            median = self.quantile(0.5)
        if np.ndim(lower) or np.ndim(upper) or np.ndim(median):
            raise ValueError(
                f"the prior of {self.name!r} has an array of parameters. Give each number a name and a law of its own, "
                "as in {f'b{i}': stats.norm(0, 1) for i in range(5)}"
            )
        if not (lower <= upper and np.isfinite(median)):
            raise ValueError(f"the prior of {self.name!r} has parameters that its family does not allow")
        return float(lower), float(upper)

    def central(self, shares: np.ndarray) -> np.ndarray:
        """A value of a plausible size for each of `shares`, which are uniform on [0, 1]."""
        near, far = self.quantile(np.array([0.25, 0.75])) - self.lower
        if self.is_integer or not far > VAGUE * near:
            return self.quantile(0.25 + shares / 2)
        # The quartiles of gamma(0.001) are below 1e-100, and those of invgamma(0.001) above 1e100.
        return np.clip(self.lower + 0.5 + shares, *self.quantile(np.array([1e-3, 1 - 1e-3])))


class Prior:
    """Independent laws, in the order of the coordinates."""

    def __init__(self, laws: Any) -> None:
        if not isinstance(laws, Mapping) or not laws or not all(isinstance(name, str) for name in laws):
            raise TypeError(
                "prior must be a dict from each parameter's name to its scipy.stats distribution, such as "
                f"{{'rate': stats.lognorm(1)}}, not {reprlib.repr(laws)}"
            )
        self.names = list(laws)
        self.laws = [Law(name, given) for name, given in laws.items()]
        self.table = np.array([families.flat_row() if law.row is None else law.row for law in self.laws])
        self.uncompiled = [i for i, law in enumerate(self.laws) if law.row is None]

    @property
    def support(self) -> Support:
        support: Support = Box([law.lower for law in self.laws], [law.upper for law in self.laws])
        for i, law in enumerate(self.laws):
            if law.is_periodic:
                support &= Periodic(law.lower, law.upper, [i])
        integers = [i for i, law in enumerate(self.laws) if law.is_integer]
        return support & Integer(integers) if integers else support

    def require_fitting(self, support: Constraints) -> None:
        """`support` is the further one that the user gave."""
        for i, law in enumerate(self.laws):
            if support.integer[i] and not law.is_integer:
                raise ValueError(f"{law.name!r} is an integer, but its prior is continuous. Give it a discrete law")
            if support.lower[i] > law.upper or support.upper[i] < law.lower:
                raise ValueError(
                    f"the support holds none of the prior of {law.name!r}, which runs from {law.lower:g} to "
                    f"{law.upper:g}"
                )

    def log_density(self, point: np.ndarray) -> float:
        """At a point within the support."""
        rest = sum(float(self.laws[i].log_density(point[i])) for i in self.uncompiled)
        return families.log_density_by_table(point, self.table) + rest

    def starts(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Points to try in turn: central ones, and then draws."""
        with np.errstate(all="ignore"):
            central = np.column_stack([law.central(rng.random(CENTRAL_STARTS)) for law in self.laws])
        yield from central
        with np.errstate(all="ignore"):
            draws = np.column_stack([law.quantile(rng.random(STARTS)) for law in self.laws])
        yield from draws[np.isfinite(draws).all(axis=1)]

    def in_order(self, initial: Any) -> Any:
        """A start that is given by name, as a list."""
        if not isinstance(initial, Mapping):
            return initial
        if set(initial) != set(self.names):
            raise ValueError(f"initial names {list(initial)}, but the prior names {self.names}")
        return [initial[name] for name in self.names]

    def require_start(self, point: np.ndarray) -> None:
        for law, value in zip(self.laws, point, strict=True):
            if law.is_integer and value % 1:
                continue  # the check of integers says so
            if not np.isfinite(level := law.log_density(value)):
                raise ValueError(
                    f"the start of {law.name!r}, {value:g}, is outside its prior, whose density is "
                    f"{'infinite' if level > 0 else 'zero'} there. The prior runs from {law.lower:g} to {law.upper:g}"
                )
