"""The checks of a fit, in words."""

import pandas as pd

from ssmimpute.analyses.checks import verdicts
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.present.tables.text import mixing

_TITLES = {
    "convergence": "Convergence",
    "residuals": "Residuals",
    "autocorrelation": "Autocorrelation",
    "lags": "Lags of predictors",
    "level": "Level over time",
    "spread": "Spread over time",
    "shape": "Shape",
    "outliers": "Outliers",
    "measurement": "Measurement error",
    "information": "Missing information",
    "lines": "Straight lines",
}


@takes_a_result
def checks(result: Result) -> pd.DataFrame:
    """Tests a fit's one-step errors. Each row is a `check`, whether it `passed`, a `verdict` and a `next_step`.

    Args:
        result: What `fit` returned.

    Example:
        >>> failed = checks(result).query("not passed")
    """
    rows, word = [], result.record.scope.word
    for name, (finding, step) in verdicts(result).items():
        detail = f" {mixing(result)}" if name == "convergence" and not result.diagnostics.empty else ""
        rows.append((_TITLES[name], step is None, word(finding) + detail, word(step) if step else "Nothing to do."))
    return pd.DataFrame(rows, columns=["check", "passed", "verdict", "next_step"])
