"""A speed trick: the sweep, compiled once more for the paper's plainest chain, so that it calls no kernel by a pointer.

That chain has a truncated jump of one coordinate at a time, and the two-coin rule. Its code and its draws are the same.
"""

from collections.abc import Callable

from ..chains.engine import Engine
from ..chains.step import Decision
from ..chains.sweep import Chain, run_sweeps, sweep
from ..gaussian import scalar
from ..gaussian.jump import Jump
from ..native.jit import entry
from ..native.structs import narrowed
from ..rules import two_coin

ScalarJump = narrowed(Jump, "ScalarJump", propose=scalar.propose, coin=scalar.coin)
TwoCoinDecision = narrowed(Decision, "TwoCoinDecision", decide=two_coin.decide)
FusedChain = narrowed(Chain, "FusedChain", steps=list[ScalarJump], decision=TwoCoinDecision)  # type: ignore[valid-type]


@entry
def _run_fused(chain: Chain, sweeps: int) -> None:
    sweep(chain, sweeps)


def _run(chain: Chain, sweeps: int) -> None:
    _run_fused(FusedChain.at(chain), sweeps)


def sweeper(engine: Engine) -> Callable[[Chain, int], None]:
    """The fused sweep if this chain holds just the kernels that it was compiled with, and else the general one."""
    step = engine.steps[0]
    held = step.propose, step.coin, engine.chain.decision.decide
    return _run if held == (scalar.propose, scalar.coin, two_coin.decide) else run_sweeps
