"""What the API reference holds. It follows each package's `__all__`, so a new public name appears by itself."""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

PACKAGES = ["bfmcmc", "bfmcmc.models", "bfmcmc.events"]
# A name goes on the first page that lists it, or its folder or file.
PAGES = {
    "Sampling": ["sampling", "comparing", "results", "workers", "errors"],
    "Supports": ["supports"],
    "Intractable likelihoods": ["likelihoods"],
    "State-space models": ["statespace"],
    "Rules": ["rules", "Rule"],
    "Proposals": ["proposals", "automatic", "Proposal"],
    "Diagnostics and checks": ["diagnostics", "exactness", "normaliser"],
    "Models": ["models"],
    "Intensities and event files": ["intensity", "events"],
}
# Users receive these, and never build them.
RETURNED = {"Run", "StateSpaceRun", "IntensityFit", "Events", "Exactness", "Agreement", "Constraints"}


def public_names() -> Iterator[tuple[str, Any]]:
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if not inspect.ismodule(thing := getattr(package, name)):
                yield f"{package.__name__}.{name}", thing


def page_of(thing: Any) -> str:
    path = {
        re.sub(r"^bfmcmc\.(core\.|runs\.)?", "", thing.__module__).split(".")[0],
        thing.__name__,
    }
    return next(title for title, parts in PAGES.items() if path.intersection(parts))


def shows_members(thing: Any) -> bool:
    """The methods of a proposal, a rule, a support or a likelihood are hooks for the sampler."""
    return inspect.isclass(thing) and (thing.__name__ in RETURNED - {"Constraints"} or page_of(thing) == "Models")


def public_calls() -> Iterator[tuple[str, Any]]:
    """Every function, constructor and method that users call. A model's static functions are called by `sample`."""
    for name, thing in public_names():
        if thing.__name__ not in RETURNED and not (inspect.isclass(thing) and issubclass(thing, BaseException)):
            yield name, thing
        if shows_members(thing):
            for member, method in inspect.getmembers_static(thing, inspect.isfunction):
                if not member.startswith("_") and method.__module__.startswith("bfmcmc"):
                    yield f"{name}.{member}", method


def described(docstring: str) -> set[str]:
    """The names that have an entry under "Args:". Several may share one, as in "lower, upper: the bounds"."""
    section = re.search(r"^Args:\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    entries = re.findall(r"^    ([*\w, ]+):\s+\S", section[1] if section else "", re.MULTILINE)
    return {name.strip("*") for entry in entries if entry[0] != " " for name in entry.split(", ")}


def mismatched(call: Any) -> set[str]:
    """Arguments with no description, and descriptions of no argument."""
    return described(inspect.getdoc(call) or "") ^ (set(inspect.signature(call).parameters) - {"self"})


def page(title: str) -> str:
    """One page of the reference, in reStructuredText."""
    lines = [title, "=" * len(title)]
    chosen = [(name, thing) for name, thing in public_names() if page_of(thing) == title]
    for name, thing in sorted(chosen, key=lambda pair: (pair[0] != "bfmcmc.sample", pair[0].lower())):
        kind = "class" if inspect.isclass(thing) else "function"
        lines += ["", f".. auto{kind}:: {name}" + "()" * (thing.__name__ in RETURNED)]
        if shows_members(thing):
            lines += ["   :members:", "   :inherited-members: tuple"]
            lines += ["   :undoc-members:"] * (title == "Models")
    return "\n".join(lines) + "\n"
