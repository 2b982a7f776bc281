"""The volatility by the PMMH of `particles`, which needs NumPy 1 and so runs in an environment of its own.

It reads its settings as JSON from standard input, and prints the draws and the seconds of a step as JSON.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from particles import distributions, mcmc, state_space_models


class Prior(distributions.StructDist):
    """That of volatility.py. The laws that it is built from only name the parameters."""

    def logpdf(self, theta: Any) -> Any:
        mu, phi, sigma = (theta[name] for name in ("mu", "rho", "sigma"))
        if abs(phi) >= 1 or sigma <= 0:
            return np.array([-np.inf])
        return -0.5 * mu**2 + 19 * np.log1p(phi) + 0.5 * np.log1p(-phi) - 6 * np.log(sigma) - 0.025 / sigma**2


def chain(returns: list[float], start: list[float], cov: list[list[float]], count: int, steps: int) -> dict[str, Any]:
    prior = Prior({name: distributions.Normal() for name in ("mu", "rho", "sigma")})
    sampler = mcmc.PMMH(
        ssm_cls=state_space_models.StochVol,
        prior=prior,
        data=np.array(returns),
        Nx=count,
        niter=steps,
        theta0=np.array([tuple(start)], prior.dtype),
        adaptive=False,
        rw_cov=np.array(cov),
    )
    started = time.process_time()
    sampler.run()
    return {"seconds": (time.process_time() - started) / steps, "draws": sampler.arr.tolist()}


if __name__ == "__main__":
    np.random.seed(1)  # noqa: NPY002
    settings = json.load(sys.stdin)
    chain(**settings | {"steps": 2})  # which compiles its resampling
    print(json.dumps(chain(**settings)))
