"""The one policy for a user's function that fails: by raising an exception, or by returning NaN or +inf.

In the kept chain every failure is raised, since a rejection in its place would change the chain's law. Warm-up and the
checks keep no draws, and try points where a model may well break down. So they pass over a failure, and count it,
unless it is about more than that one point.

A sweep of warm-up that fails is spent, so the budget limits them. One that is made again costs none of the budget, so
`MOST_REMADE` limits those.
"""

from ..errors import Exhausted, Halt, LoopCapError, Stopped, Stuck, Unsound

MOST_REMADE = 100  # in a whole warm-up; so many failures would stop the kept chain too
FATAL = Stopped | Stuck | Unsound | Exhausted | LoopCapError | MemoryError


def may_pass_over(error: Exception, halt: Halt | None = None) -> bool:
    """`halt` is what compiled code raised, if the engine made the error from one."""
    return not (isinstance(error, FATAL) or isinstance(halt, FATAL))
