"""The options that every estimator takes in addition to the design."""

from dataclasses import dataclass

import numpy as np

from ssm_core.progress import Progress, no_progress


@dataclass(frozen=True)
class Options:
    rng: np.random.Generator
    imputations: int = 20
    progress: Progress = no_progress
    # False skips the results by day (paths, bands, imputations), which a simulation study does not read.
    daily: bool = True
