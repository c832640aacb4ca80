"""The methods paragraph of a report."""

from dataclasses import replace

from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.fitting.result import Result
from ssmimpute.model.editing import plainly_read
from ssmimpute.model.spec import Model
from ssmimpute.present.tables.fit import percent
from ssmimpute.version import __version__
from ssmimpute.wording.description import equation

_CITATION = (
    "Cai, Wang, Zeng, Rahimi Eichi, Ongur, Dixon, Baker, Onnela and Valeri, State space model multiple imputation for "
    "missing data in non-stationary multivariate time series with application in digital Psychiatry"
)
_METHODS = {
    "exact": "Estimates come from the likelihood of the observed days, and missing outcomes were drawn given all of "
    "them. This departs from the published algorithm, which draws each from the days before it.",
    "ssmimpute": "The published SSMimpute algorithm was used, with Rubin's rules.",
    "ssmmp": "The published SSMmp algorithm was used, with Rubin's rules.",
}
_ALONE = "Each participant was analysed alone. Shrunken estimates are best linear unbiased predictions."
_BORROWING = (
    "Each participant's level, coefficients, noise and drift had normal priors, learned from the whole cohort in a "
    "hierarchical model. Those priors were divided out again for the summary, in which τ is at least their spread."
)


def fit_methods(result: Result) -> str:
    return (
        _fitted(result.record.fitted_model, result.method)
        + (" Its priors came from the other participants of its cohort." if result.data.prior else "")
        + f" Method {result.method}, {result.imputations} imputations, "
        f"seed {result.seed}, {percent(result.level)} intervals, fingerprint {result.fingerprint}."
    )


def cohort_methods(cohort: Cohort) -> str:
    model = cohort.model if cohort.method == "exact" else plainly_read(cohort.model)
    model = replace(model, family=next((own.family for own in cohort.results.values()), cohort.model.family))
    return (
        f"{_fitted(model, cohort.method)} {_BORROWING if cohort.borrowed else _ALONE} Each coefficient's "
        "average over a participant's follow-up then entered a random-effects summary: τ by REML with a Q-profile "
        "interval, the mean with Hartung and Knapp's interval, and a prediction interval for a new participant. "
        + ("Moderators entered a meta-regression of the same averages. " if cohort._moderators else "")
        + f"Method {cohort.method}, seed {cohort.seed}, {percent(cohort.level)} "
        "intervals."
    )


def _fitted(model: Model, method: str) -> str:
    if model.data.step == "prompt" and method == "exact":
        return _by_prompt(model)
    varying = [f"{t.label} ({t.dynamics})" for t in (*model.all_terms, model.noise) if t.dynamics != "constant"]
    return (
        f"A state space model was fitted with SSMimpute {__version__} ({_CITATION}): {equation(model)}. "
        + (f"These terms may vary over time: {', '.join(varying)}. " if varying else "All terms are constant. ")
        + _reading(model)
        + _other_series(model, method)
        + _METHODS.get(method, "This method was used for comparison only.")
        + _missingness(model)
    )


def _missingness(model: Model) -> str:
    if model.skip_odds == 1:
        return " Answers are taken to be missing at random."
    return (
        f" In a selection model, the odds of skipping are taken to multiply by {model.skip_odds:.3g} for each standard "
        "deviation of the unseen outcome."
    )


def _reading(model: Model) -> str:
    parts = [] if model.family == "gaussian" else [f"in the {model.family} family"]
    parts += {True: ["with an error of measurement"], "auto": ["with a possible error of measurement"]}.get(
        model.measurement_error, []
    )
    return f"The equation describes a hidden state, which the answers read {' and '.join(parts)}. " if parts else ""


def _other_series(model: Model, method: str) -> str:
    auxiliary = f" The auxiliary variables were {', '.join(model.auxiliary)}." if model.auxiliary else ""
    if not (model.predictors or auxiliary):
        return ""
    if method != "exact":
        return f"Any missing predictors were set to their means under a vector autoregression.{auxiliary} "
    return (
        "Any predictors with gaps, feedback or only lagged terms, and any auxiliary variables, were modelled jointly "
        f"with the outcome in a recursive vector autoregression.{auxiliary} "
    )


def _by_prompt(model: Model) -> str:
    varying = [f"{t.label} ({t.dynamics})" for t in model.all_terms if t.dynamics != "constant"]
    return (
        f"A state space model was fitted to each answer at its own time, with SSMimpute {__version__} ({_CITATION}). "
        f"{model.outcome} is the sum of a baseline, a daily autoregression for good and bad days, a smooth function of "
        f"the clock, the predictors ({', '.join(model.predictors) or 'none'}), a state that fades with the hours "
        "passed, and an error of measurement. "
        + (f"These terms may vary from day to day: {', '.join(varying)}. " if varying else "All terms are constant. ")
        + "Missed prompts were drawn given all answers."
        + _missingness(model)
    )
