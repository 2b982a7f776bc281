"""Fit a conditional transport to a window of draws, as a hierarchy needs, whose scale governs its other coordinates."""

import numpy as np

from .transport import FEATURES, KNOTS, Component, fill_features

MOST_TERMS = 160  # in one coordinate's mean; past this, conditioning variables only shift and scale the others
MOST_ROWS = 2_500
MEAN_LOG_NORMAL = -0.635  # E log |z|
SMALL_SQUARE = 0.01  # added before a log, so that a residual near 0 is no outlier
MEASURES = 3  # the squared correlations that are summed for each pair
LEAST_EVIDENCE = 0.03  # what must be left of their sum beyond chance
RIDGE_STEPS = 5
MOST_SQUARE = 15  # of a standardised residual, in a step of the scale
NECK = 0.99  # the quantile of narrowing that stands for a funnel's end


def likely_conditioning(points: np.ndarray, effective: float) -> np.ndarray:
    """The coordinates that explain the size and the curve of the others' residuals, the best first."""
    standard = _standardised(points)
    precision = _precision(standard)
    residuals = _standardised(standard @ precision)
    sizes = _standardised(np.log(np.hstack([residuals, standard]) ** 2 + SMALL_SQUARE))
    evidence = (standard.T @ sizes / len(points)).reshape(len(precision), 2, -1) ** 2
    evidence = evidence.sum(axis=1) + (_standardised(standard**2).T @ residuals / len(points)) ** 2
    np.fill_diagonal(evidence, 0)
    evidence = evidence.sum(axis=1) - MEASURES * len(evidence) / effective
    return np.argsort(-evidence)[: np.count_nonzero(evidence > LEAST_EVIDENCE)]


def _precision(standard: np.ndarray) -> np.ndarray:
    return np.linalg.inv(standard.T @ standard / len(standard) + 1e-12 * np.eye(standard.shape[1]))


def _standardised(columns: np.ndarray) -> np.ndarray:
    return (columns - columns.mean(axis=0)) / (columns.std(axis=0) + 1e-300)


def _sparse(gram: np.ndarray, moments: np.ndarray, noise: float) -> np.ndarray:
    """Least squares that drops the terms which chance explains, since those would ruin the fit far out.

    Each term has a ridge of its own, which grows as the term shrinks (MacKay 1992).
    """
    floor = 1e-11 * np.diag(gram) + 1e-300
    ridges = floor
    for _ in range(RIDGE_STEPS if noise else 1):
        inverse = np.linalg.inv(gram + np.diag(ridges))
        terms = inverse @ moments
        ridges = floor + 2 * noise * (1 - ridges * inverse.diagonal()).clip(1e-6, 1) / (terms**2 + 1e-30)
        ridges = np.minimum(ridges, 1e22 * floor)
    return terms


def _regression(
    values: np.ndarray, straight: np.ndarray, interactions: np.ndarray, features: np.ndarray, noises: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """a, b and c in: values = straight @ a + exp(features @ c) * (interactions @ b + a standard normal).

    It alternates between the mean and the scale, once for each level of noise at which terms are dropped.
    """
    solver = np.linalg.solve(features.T @ features + 1e-6 * np.eye(features.shape[1]), features.T)
    design = np.hstack([straight, interactions])
    scale = np.ones(len(values))
    # Large interactions that cancel would fit the draws just as well, and nothing beyond them.
    prior = np.diag(1.0 * (np.arange(design.shape[1]) >= straight.shape[1]))
    for sweep, noise in enumerate(noises if interactions.size else [0, noises[-1]]):
        design[:, : straight.shape[1]] = straight / scale[:, None]
        mean_terms = _sparse(design.T @ design + prior, design.T @ (values / scale), noise)
        squares = (values - scale * (design @ mean_terms)) ** 2 + 1e-28
        if not sweep:
            scale_terms = solver @ (0.5 * np.log(squares + 1e-6 * squares.mean()) - MEAN_LOG_NORMAL)
        if sweep < len(noises) - 1:  # Fisher scoring; the last sweep keeps the scale that its terms were fitted with
            scale_terms += solver @ (0.5 * np.minimum(squares * np.exp(-2 * features @ scale_terms), MOST_SQUARE) - 0.5)
            scale = np.exp(features @ scale_terms)
    return mean_terms, scale_terms


def design_of(scores: np.ndarray, easing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    standard = np.ascontiguousarray(np.column_stack([np.ones(len(scores)), scores]))
    features = np.ones((len(scores), FEATURES[len(easing)]))
    fill_features(standard, features, easing)
    return standard, features


def log_narrowing(fit: Component, points: np.ndarray, log_jacobians: np.ndarray) -> np.ndarray:
    """How far the log of each coordinate's scale falls from its median to the narrowest hundredth of the points.

    It must fall in the user's coordinates too, since a log alone makes a funnel of any mass that nears a bound.
    """
    features = design_of((points[:, fit.order] - fit.centre) / fit.spread, fit.easing[: fit.conditioning])[1]
    log_scales = features @ fit.log_scales.T + np.array([0, 1])[:, None, None] * log_jacobians[:, fit.order]
    falls = (np.median(log_scales, axis=1, keepdims=True) - log_scales).min(axis=0)
    return np.quantile(falls, NECK, axis=0)


def conditional_fit(points: np.ndarray, conditioning: np.ndarray, effective: float, rough: bool = False) -> Component:
    """Weighted regressions of each coordinate's mean and log scale."""
    points = points[:: 1 + len(points) // MOST_ROWS]
    count, size = points.shape
    terms = FEATURES[len(conditioning)]
    # A coordinate that many others lean on, such as a hierarchy's mean, goes before them.
    precision = _precision(_standardised(points))
    ties = (precision**2 / np.diag(precision)).sum(axis=1) / np.diag(precision)
    ties[conditioning] = size + np.arange(len(conditioning), 0, -1)
    order = np.argsort(-ties)
    centre = points.mean(axis=0)[order]
    spread = points.std(axis=0)[order] + 1e-300
    standard, features = design_of((points[:, order] - centre) / spread, np.zeros((len(conditioning), 2)))
    weights = np.zeros((size, 1 + terms, size + 1))
    curves, log_scales = np.zeros((2, size, terms))
    # What is left of a coordinate, given the conditioning variables, mixes faster than they do.
    noise = np.sqrt(max(1, count / effective))
    noises = [0, 0, noise] if rough else [0, 0, noise, noise, noise]
    for i in range(size):
        known = FEATURES[min(i, len(conditioning))]
        used = np.zeros((1 + terms, size + 1), bool)
        used[0, : i + 1] = True
        if known > 1:
            used[1 : 1 + known, 0] = True
            used[1 : 1 + known, 1 + min(i, len(conditioning)) : i + 1] = known * i <= MOST_TERMS
        which, earlier = np.nonzero(used[1:])
        interactions = features[:, which] * standard[:, earlier]
        # A conditioning variable's own term is among the coordinates already.
        curved = [k for k in range(known) if k not in FEATURES and k > 0]
        unscaled = np.hstack([features[:, curved], standard[:, : i + 1]])
        mean_terms, log_scales[i, :known] = _regression(
            standard[:, 1 + i], unscaled, interactions, features[:, :known], noises
        )
        curves[i, curved], weights[i][used] = np.split(mean_terms, [len(curved)])
    shapes = np.ones((size, len(KNOTS))), np.tile(KNOTS, (size, 1))
    return Component(order, centre, spread, weights, curves, log_scales, *shapes, np.array(0.0))
