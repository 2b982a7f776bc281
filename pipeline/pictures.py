"""The names by which notebooks of earlier releases draw. The code is in examples/."""

from .examples.cox import bias as cox_density
from .examples.cox import intensity as cox_intensity
from .examples.gamma import chains as gamma
from .examples.sensors import clouds as sensors
from .examples.weibull import rules as weibull

__all__ = ["cox_density", "cox_intensity", "gamma", "sensors", "weibull"]
