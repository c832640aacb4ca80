"""Templates for the errors that prevent a fit. Each gives the cause and the remedy."""

from ssmimpute.wording.words import Template, Words


def _collinear(words: Words) -> str:
    return words(
        "'{term}' can be computed from {others:and} (they are collinear), so their effects cannot be told "
        "apart. Remove one of them from the model.",
    )


def _thin_period(words: Words, needs: str = "an outcome") -> str:
    return words(
        "The period of '{term}' from {days[0]:day} to {days[1]:day} has {needs} on {found} of its {unit}s, and needs "
        "at least {needed}. Move or remove a change point.",
        needs=needs,
    )


def _thin_period_of_slope(words: Words) -> str:
    assert words.notice.term is not None
    return _thin_period(words, f"an outcome and a non-zero '{words.model.term(words.notice.term).column}'")


def _unreadable(words: Words) -> str:
    """Returns the message of an error about a file.

    It is withheld where identifiers are hidden, since it may quote the file's name, its header or its cells.
    """
    if words.anonymous:
        return "The data could not be read. The reason is hidden, since it quotes them."
    return words.dates_in(words.values["message"])


TEMPLATES: dict[str, Template] = {
    "unreadable": _unreadable,
    "unanswered-question": lambda words: _unreadable(words) + " In the app, open this participant to answer.",
    "internal-error": "The fit stopped on an internal error ({kind}). The next run tries it again.",
    "one-level": "'{column:column}' hardly varies, so its effect cannot be learned. Remove it from the predictors.",
    "change-point-of-other-kind": (
        "The change point {time:date} of '{term}' does not match the time axis. Write it like {example:date}."
    ),
    "change-point-outside": (
        "The change point {time:date} of '{term}' lies outside the series. Give one from {first:date} to "
        "{last:date}, or remove it."
    ),
    "empty-outcome": "The outcome '{outcome}' is empty. Choose another outcome, or check the file.",
    "too-large": (
        "This model would need about {needed:.1f} GB of memory, and the limit is {limit:g} GB. It has {terms:#term}, "
        "of which {paths} may drift. Use fewer terms or shorter lags, or analyse fewer {unit}s."
    ),
    "too-few-days": (
        "Too few {unit}s: '{outcome}' has a value on {found}, and this model needs at least {needed}. Add more data, "
        "or use fewer terms and shorter lags."
    ),
    "constant-outcome": (
        "The outcome '{outcome}' never varies (it stays at {value:g}), so there is nothing to explain. Choose another "
        "outcome."
    ),
    "too-few-predictor-days": (
        "'{term}' has a value on {found} of the {unit}s with an outcome, and needs at least {needed}. Remove it from "
        "the predictors."
    ),
    "constant-predictor": (
        "'{term}' never varies on the {unit}s with an outcome, so its effect cannot be learned. Remove it from the "
        "predictors."
    ),
    "too-few-prompt-days": "A fit by prompt needs answers on at least {needed} days. Add more data.",
    "one-value-a-day": (
        "'{outcome}' has only one value a day. Fit it by day, or choose an outcome that is asked each time."
    ),
    "one-half-life": (
        "By prompt, the carry-over has one half-life for the whole follow-up. Set '{term}' to {constant}, remove any "
        "longer lag of the outcome, or fit by day."
    ),
    "daily-lag-by-prompt": (
        "By prompt, a lag counts prompts, so '{term}' would mostly be the same day's value. Remove the lag, join that "
        "column's file with a shift of one day, or fit by day."
    ),
    "not-by-prompt": "A fit by prompt cannot have {what}. Do without that, or fit by day.",
    "network-too-few-answers": (
        "A network of {size} columns needs at least {needed} answers of each, and {columns:list} fall short, with as "
        "few as {fewest}. Leave those out, or choose fewer columns."
    ),
    "network-constant": "There is no change over time in {columns:list}, and so no link to find. Leave that out.",
    "network-daily": ("There is only one value a day in {columns:list}. Leave that out, or find the network by day."),
    "network-collinear": (
        "{columns:list} determine each other, as items and their sum do, so their links cannot be told apart. "
        "Leave one "
        "of them out."
    ),
    "network-apart": (
        "{columns:list} are hardly ever answered at the same time, so their links are unknown. Leave one of them out."
    ),
    "thin-period": _thin_period,
    "thin-period-of-slope": _thin_period_of_slope,
    "collinear": _collinear,
    "computable-outcome": (
        "The outcome '{outcome}' can be computed exactly from {others:and}, so there is no noise to model. Remove "
        "that from the model, or choose another outcome."
    ),
    "singular": (
        "The model fits '{outcome}' without any noise, or some of its terms cannot be told apart. Remove the columns "
        "that are computed from others, or let fewer coefficients vary."
    ),
}
