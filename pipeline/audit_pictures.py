"""The names by which notebooks of earlier releases draw. The code is in examples/."""

from .examples.audit import auxiliary, bias, ess, jump, lengthscale, rules

__all__ = ["auxiliary", "bias", "ess", "jump", "lengthscale", "rules"]
