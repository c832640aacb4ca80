"""Whether Markov chains have mixed (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtri

from ssm_core.arrays import FloatArray


def mixing(draws: FloatArray) -> tuple[float, float]:
    """Rank-normalised split R-hat and bulk effective sample size of (chains, draws) values."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
    within, total = _variances(bulk)

    centred = bulk - bulk.mean(axis=1, keepdims=True)
    autocovariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * half)) ** 2)[:, :half].mean(axis=0) / (half - 1)
    correlation = 1 - (within - autocovariance) / total
    pairs = correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1  # Geyer's initial monotone sequence.
    ratios = [pooled / own for own, pooled in ((within, total), _variances(tails))]
    return float(np.sqrt(max(ratios))), float(split.size / max(time, 1.0))


def worst(diagnostics: Mapping[Any, tuple[float, float]]) -> tuple[float, float]:
    """The highest R-hat and the fewest effective draws."""
    r_hats, effective = zip(*diagnostics.values(), strict=True)
    return max(r_hats), min(effective)


def _normal_scores(values: FloatArray) -> FloatArray:
    return ndtri((scipy.stats.rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))


def _variances(chains: FloatArray) -> tuple[float, float]:
    """Return the within-chain and the pooled variance. Chains that never move count as not mixed."""
    within = max(float(chains.var(axis=1, ddof=1).mean()), 1e-12)
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))
