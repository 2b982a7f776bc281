"""The names by which notebooks of earlier releases draw. The code is in examples/."""

from .examples.payoff import corners, examples, winners

__all__ = ["corners", "examples", "winners"]
