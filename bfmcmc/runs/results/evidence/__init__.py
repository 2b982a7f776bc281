"""The evidence: the integral of a run's target, by bridge sampling between its draws and a reference law.

estimating.py   the way through, and what is warned of
reference.py    which law: the automatic proposal's fit, or one from drawn_fit.py
fresh.py        the target at the reference's draws, which are the only new calls
bridge.py       the estimate and its error, from plain arrays
measure.py      what the integral is taken over: equalities, and a prior that the support cuts
value.py        what is returned
"""
