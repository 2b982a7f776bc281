"""What a parameter may be. A notebook's `parameters` cell annotates each with one of these, or any pydantic type."""

import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

ROOT = Path(__file__).resolve().parent.parent
MOST_STEPS = 10**12  # days of the fastest chain, so more is a slip
MOST_REPEATS = 10**9
LEAST_STEPS = 2_000  # fewer leave too few batches for an ESS
ADDRESS = re.compile(r"\w+://\S+|\S+:\d+")
T = TypeVar("T")


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _existing_file(path: str) -> str:
    if not (ROOT / Path(path).expanduser()).is_file():
        raise ValueError(f"there is no file {path!r}; a relative path starts at the project's folder")
    return path


def _address(text: str) -> str:
    if not ADDRESS.fullmatch(text):
        raise ValueError(f"{text!r} is no address. Write null for none, or one such as tcp://127.0.0.1:8786")
    return text


Whole = Annotated[int, BeforeValidator(_whole)]  # so that 1e6 counts
Seed = Annotated[Whole, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1, le=MOST_REPEATS)]
Several = Annotated[Whole, Field(ge=2, le=MOST_REPEATS)]  # a standard error needs two
Steps = Annotated[Whole, Field(ge=LEAST_STEPS, le=MOST_STEPS)]
Ess = Annotated[Whole, Field(ge=100, le=MOST_REPEATS)]
Positive = Annotated[float, Field(gt=0)]
Chance = Annotated[float, Field(gt=0, le=1)]
Some = Annotated[list[T], Field(min_length=1)]  # as in Some[Count]
File = Annotated[str, AfterValidator(_existing_file)]
Address = Annotated[str, AfterValidator(_address)]
