"""The words of every warning: what was found, and then what to do. docs/warnings.md says what each means.

A sentence is filled in from the finding's evidence. Nothing else in the sampler words a finding, or reads its words.
"""

from collections.abc import Callable

import numpy as np

from ...core.arguments import show
from ...core.findings import PROBED, Finding, Kind

AFTER_THE_RUN = "A check after the run found that "
MORE_BUDGET = (
    "Raise budget, the limit on calls of the density (and warmup, if you set it), start nearer the mode, or "
    "reparameterise the model. If the density has no finite integral, add a prior or a bound."
)
NO_VARIANCE = (
    "Its variance may be infinite, so its mean, sd and MCSE mean little. Report its quantiles, or sample its logarithm."
)
STAY = "A chain stuck: {name} stayed at {place:.6g} for {draws:,} draws, so the mean is less sure than its MCSE says."
EXTEND = "Extend the run, as in run = run.extend(ess=1000)."
MANY_MODES = "proposal=bf.RepellingAttracting(cov), which jumps between modes."
TOO_SHORT = "The chains are too short to trust:"
LIMITS = {
    "budget": "budget allows {:,} calls a chain. Raise it, or extend the run",
    "draws": "draws allows {:,} draws a chain. Raise it, or extend the run",
    "memory": "its draws fill 1 GB. Raise thin, or set draws",
    "mixing": "the chains hardly mix, so that the rest of the budget would not do. Look at run.plot_trace()",
}


def _random(point: list[float], values: list[float]) -> str:
    return (
        f"log_density is random: at {show(np.array(point))} it gave values from {np.min(values):.9g} to "
        f"{np.max(values):.9g}. A chain takes them as exact, so it will stick where one is high. If the function is "
        "the log of an unbiased estimate, give it an argument rng and pass bf.Estimate(function). Otherwise fix its "
        "random numbers."
    )


def _goal_missed(
    goal: int, draws: int, ess: float, name: str, apart: tuple[str, float] | None, limit: str, allowed: int
) -> str:
    text = f"ess={goal:,} was not reached: after {draws:,} draws a chain, the least ESS is {int(ess):,}, for {name}"
    if not ess:
        text += ", which never moved in at least one chain"
    elif apart:
        text += ", and the chains disagree: R-hat is {1:.3f} for {0}".format(*apart)
    return f"{text}. The run stopped because {LIMITS[limit].format(allowed)}."


WORDS: dict[Kind, str | Callable[..., str]] = {
    Kind.INEXACT_RULE: "{rule} is an inexact rule: the draws do not follow the target. Leave out rule=.",
    Kind.RANDOM_AT_START: _random,
    Kind.UNSETTLED: "Warm-up used up its budget before the fit settled, so the chains may mix poorly. " + MORE_BUDGET,
    Kind.TOO_SLOW: "The chains mix too slowly for the budget, so successive draws are much alike. " + MORE_BUDGET,
    Kind.TOO_MANY_MODES: (
        "The target has {modes} modes or more, and warm-up looks for no more than that, so the draws may miss some. "
        "If parameters can swap places, as in a mixture, order them by support=bf.Ordered(). Or try " + MANY_MODES
    ),
    Kind.UNFINISHED_SEARCH: (
        "Warm-up ran out of calls while it looked for other modes, so the draws may miss one. Raise budget, or warmup "
        "if you set that, unless you know that the target has only one mode."
    ),
    Kind.PRESSED_ON_BOUND: (
        "Coordinate {coordinate} has mass within rounding of a bound, so the density may have no finite integral "
        "there. If it has, sample the log of the distance to that bound."
    ),
    Kind.FUNNEL: (
        "The target is a funnel along coordinate {coordinate}: the spread of other parameters shrinks sharply with "
        "x[{coordinate}], and the draws may miss a few per cent of the mass at the narrow end. Use the non-centred "
        "form: where a parameter has a mean and a scale, sample z and compute the parameter as mean + scale * z."
    ),
    Kind.NOISY_ESTIMATE: (
        "The estimate is too noisy: the sd of its log is above {most}, so a chain sticks wherever it drew a lucky "
        "one. About {factor:,} times as many particles or samples in it would bring it near {best:g}."
    ),
    Kind.WRONG_SIMULATOR: (
        "simulate and log_f disagree: the simulated data sets do not change with the parameters as log_f says they "
        "should, so the draws are wrong. bf.check_simulator tells which parameter. A simulator that runs an inner "
        "chain for too few steps has the same effect."
    ),
    Kind.INEXACT_SIMULATOR: (
        "The simulator is not exact (exact=False), so the draws follow the target only as far as its data sets follow "
        "log_f. Compare them with those of a more accurate simulator."
    ),
    Kind.NEVER_VARIES: (
        "{function} does not vary: it draws nothing from rng, and returns the same each time. If it seeds a generator "
        "of its own, the draws are wrong: use the rng that it is given. If it is exact, make it part of a plain "
        "log_density."
    ),
    Kind.RANDOM_AT_END: _random,
    Kind.LOST_PRECISION: (
        "log_density is lost in rounding where {name} is {place:.3g}: it changes by {change:.2g} when only the last "
        "digits of the point do. If the chains ran off to there, the density may have no finite integral, as when the "
        "data fix only a sum of parameters: add a prior or a bound. Otherwise subtract an offset from that parameter."
    ),
    Kind.ROUNDED: (
        "log_density is rounded: it moves in steps of {step:.3g}, so the draws follow a staircase and not the target. "
        "Compute it in double precision (float64), and leave large constants out of its terms."
    ),
    Kind.NOISY_EDGE: (
        "the estimate's noise soars at the edge of the draws: the sd of its log is {edge:.2g} where {name} is "
        "{place:.3g}, against {bulk:.2g} among the draws. No chain can enter there, so a tail may be missing and the "
        "sd too small. Use more particles or a better estimate, or a prior that rules such values out."
    ),
    Kind.CUT_ANGLE: (
        "{name} looks like an angle that its bounds cut in two: a chain presses on {near:.6g} and misses the mass at "
        "{far:.6g}. Declare it with support=bf.Periodic(lower, upper, indices). If it does not wrap around, it has a "
        "mode at each end: try " + MANY_MODES
    ),
    Kind.SLOW_FALL: "{name} has a heavy tail: the density falls slowly beyond the furthest draw. " + NO_VARIANCE,
    Kind.HIGH_PARETO_K: "{name} has a heavy tail: Pareto k is above {most} (pareto_k in the summary). " + NO_VARIANCE,
    Kind.MISSED_MASS: (
        "the draws miss mass, above all near {name} = {place:.6g}: roughly {percent:.2g}% of the whole, which can "
        "move the mean by {shift:,.0f} MCSE. Start some chains there (initial takes a row for each chain) and run "
        "longer, or narrow the support if such values are not meant. If they lie at the end of a curved ridge, "
        "rewrite the model in parameters that straighten it."
    ),
    Kind.UNRESOLVED_PEAKS: (
        "the density has more peaks along {name} than could be searched, and one may be another mode. Narrow its "
        "bounds, or search them yourself and start a chain on each high peak."
    ),
    Kind.UNVISITED_VALUE: (
        "{name} stayed at {value:.0f}, though the density is not much lower at {neighbour:.0f}. Its jumps may be too "
        "short to reach the next whole number: run the chains longer, with more warm-up."
    ),
    Kind.NOT_SIMULATED: lambda count, point: (
        f"The posterior reaches parameters at which almost no draw is kept, such as {show(np.array(point))}. "
        f"{count:,} simulation(s) there were given up and their moves refused, so the draws lack that tail. Use a "
        "prior that rules such parameters out, or a draw that hits the region more often."
    ),
    Kind.LOW_CHAIN: (
        "Chain {chain} is on a plateau or in a lesser mode: its log-density stays at least {gap:.3g} below that of "
        "chain {highest}. Start all chains where that one stands, with initial=run.draws[{highest}, -1]."
    ),
    Kind.PLATEAU: (
        "Chain {chain} may be on a plateau: its log-density is {level:.6g} at every draw. If that stands for zero "
        "density, return -inf there, and start elsewhere. If the target is uniform, return 0."
    ),
    Kind.STUCK: STAY + " Extend the run with run.extend, and look at run.plot_trace().",
    Kind.STUCK_ON_SPIKE: (
        STAY + " The density has a spike at that bound. Sample the log of the distance to the bound instead."
    ),
    Kind.DISAGREEMENT: (
        "The chains disagree: R-hat is {r_hat:.3f} for {name}, above {most}. Run them longer with run.extend, and look "
        "for separate modes in run.plot_trace()."
    ),
    Kind.NEVER_MOVED: TOO_SHORT + " {name} never moved in at least one of them. Run them longer, with more warm-up.",
    Kind.TOO_FEW_DRAWS: TOO_SHORT + " a summary needs {least} draws. " + EXTEND,
    Kind.LOW_ESS: TOO_SHORT + " ESS is {ess:.0f} for {name}, below {least}. " + EXTEND,
    Kind.LOW_TAIL_ESS: (
        "A tail is poorly explored: tail ESS is {ess:.0f} for {name}, below {least}, so its interval is unreliable. "
        "Extend the run with run.extend, or sample a skewed parameter on the log scale."
    ),
    Kind.GOAL_MISSED: _goal_missed,
    Kind.EVIDENCE_OF_DOUBTFUL_RUN: "The evidence and its error are no surer than the run, which warns: {reason}",
    Kind.EVIDENCE_BEYOND_DRAWS: (
        "The evidence may be too low: roughly {percent:.0f}% of the mass seems to lie where the chains have not been. "
        "Run them longer, or from other starts."
    ),
    Kind.EVIDENCE_HEAVY_WEIGHTS: (
        "The evidence's error may be too small: it is a weighted average, and its weights have a heavy tail (Pareto k "
        "above {most}), so that only about {ess:.0f} points count. Ask for a smaller error, extend the run, or make an "
        "Estimate less noisy."
    ),
    Kind.EVIDENCE_PASSED_FAILURES: lambda count, point: (
        f"The density was NaN or failed at {count:,} of the evidence's points, such as {show(np.array(point))}. They "
        "count as zero, so the evidence is too low if there is mass there. Mend it, or return -inf there."
    ),
    Kind.EVIDENCE_ERROR_MISSED: (
        "error={goal:g} was not reached: after {calls:,} calls the evidence's error is {error:.2g}. Raise budget, or "
        "extend the run."
    ),
}


def worded(finding: Finding) -> str:
    """A finding that came with its `text`, as those of a file do, keeps it."""
    if "text" in finding.evidence:
        return finding.evidence["text"]
    words = WORDS[finding.kind]
    fill = words.format if isinstance(words, str) else words
    opening = AFTER_THE_RUN if finding.kind in PROBED else ""
    return opening + fill(**finding.evidence)
