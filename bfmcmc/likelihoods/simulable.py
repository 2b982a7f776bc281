"""A model that carries its own density, simulator and data, such as `Truncated`, as arguments of `sample`."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from ..core.chains.parts import Proposal
from ..core.supports import Support
from .simulator import Simulator


@runtime_checkable
class Simulable(Protocol):
    """It may also have an `initial`, a `support` and `names`, which `sample` takes as defaults."""

    log_density: Callable[..., Any]
    log_f: Callable[..., Any]
    simulate: Callable[..., Any]
    data: Any


def unpacked(given: dict[str, Any]) -> dict[str, Any]:
    """The same arguments, with such a model replaced by its parts."""
    if not isinstance(model := given.get("log_density"), Simulable):
        return given
    for name in ("data", "normaliser"):
        if given.get(name) is not None:
            raise ValueError(f"{type(model).__name__} carries its own {name}, so leave {name} out of this call")
    own = getattr(model, "simulator", None)
    simulator = own if isinstance(own, Simulator) else Simulator(model.log_f, model.simulate)
    return given | {"log_density": model.log_density, "data": model.data, "normaliser": simulator}


def with_defaults(model: Simulable, initial: Any, support: Any, names: Any, proposal: Proposal) -> tuple[Any, Any, Any]:
    """`initial`, `support` and `names`, with the model's own for those that were not given."""
    if support is None and type(getattr(proposal, "support", None)) is Support:
        support = getattr(model, "support", None)
    initial = getattr(model, "initial", None) if initial is None else initial
    return initial, support, getattr(model, "names", None) if names is None else names
