"""A thumbnail of each kind of dynamics."""

from functools import cache

import numpy as np

from ssm_core.scenarios import autoregression

_WIDTH, _HEIGHT, _POINTS = 120, 38, 60


@cache
def sketch(dynamics: str) -> str:
    """An SVG image."""
    steps, noise = np.arange(_POINTS), np.random.default_rng(0).standard_normal(_POINTS)
    heights = {
        "constant": np.zeros(_POINTS),
        "random-walk": np.cumsum(0.07 * noise + 0.02) - 0.7,
        "autoregressive": 0.35 * autoregression(noise, 0.6),
        "periodic-stable": np.select([steps < 20, steps < 42], [-0.6, 0.7], 0.0),
    }[dynamics]
    x, y = np.linspace(2, _WIDTH - 2, _POINTS), _HEIGHT / 2 - np.clip(heights, -1, 1) * (_HEIGHT / 2 - 3)
    points = " ".join(f"{left:.1f},{top:.1f}" for left, top in zip(x, y, strict=True))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
        '<rect width="100%" height="100%" rx="4" fill="#707a87" fill-opacity="0.12"/>'
        f'<polyline points="{points}" fill="none" stroke="#2b8cc4" stroke-width="2" stroke-linejoin="round"/></svg>'
    )
