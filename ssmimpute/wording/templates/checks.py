"""Templates for the verdicts of the model checks, and for the advice after a check that fails."""

from ssmimpute.basics.phrases import joined
from ssmimpute.wording.words import Template, Words


def _outliers(words: Words) -> str:
    days = joined(map(words.calendar.name, words.notice.days))
    days = days if words.calendar.dated or words.calendar.counts else f"{words.calendar.unit} {days}"
    if words.values["count"] == len(words.notice.days):
        return f"The answer is far from what the model predicted on {days}."
    return words(
        "{count} answers are far from what the model predicted. The furthest are on {furthest}.", furthest=days
    )


TEMPLATES: dict[str, Template] = {
    "check-converged": "The fit converged.",
    "check-not-converged": "The fit did not converge.",
    "few-residuals": "There are too few one-step predictions to check: {count}.",
    "no-autocorrelation": "One {unit}'s error says nothing of later ones.",
    "autocorrelation-unknown": "Too few observed {unit}s lie near each other to check it.",
    "autocorrelation": "Errors {lag:#unit} apart are correlated ({correlation:.2f}).",
    "no-missed-lag": "No further lag of a predictor explains the errors.",
    "missed-lag": "The errors go with {column} of {lag:#unit} before.",
    "level-holds": "The errors stay around zero throughout.",
    "level-wanders": "For long stretches the model predicts too high or too low.",
    "spread-holds": "The errors are about equally large throughout.",
    "spread-varies": (
        "The errors' standard deviation runs from {least:.1f} to {most:.1f} times what the model expects."
    ),
    "normal-errors": "The errors are close enough to a bell curve.",
    "skewed-errors": "The errors are lopsided (skewness {skewness:.1f}), so the bands of single days are off.",
    "heavy-tails": "Large errors are more common than a bell curve expects.",
    "light-tails": "Large errors are less common than a bell curve expects.",
    "no-outliers": "No {unit} is further off than chance allows.",
    "outliers": _outliers,
    "no-measurement-error": "Allowing for an error in the answers does not fit clearly better.",
    "measurement-error": "The answers seem to have an error that does not carry over, so the carry-over is too low.",
    "information-unknown": "It cannot be measured for this fit.",
    "information-kept": "The gaps cost at most {share:.0%} of the information on a coefficient.",
    "information-lost": "The gaps cost up to {share:.0%} of the information on {terms:list}.",
    # Next steps.
    "simplify": "Use fewer lags, or let fewer coefficients vary.",
    "use-own-estimator": "Fit it with exact, ssmimpute or ssmmp, or add data.",
    "use-exact": "Use the exact method, with fewer terms.",
    "add-data": "Add data, or use fewer terms.",
    "doubt-carry-over": "Take the carry-over as a rough estimate.",
    "add-weekday": "Add the weekday as a predictor.",
    "lines-fit": "No predictor's link clearly bends.",
    "line-misfits": "The link with {column} bends, so a straight line fits it badly.",
    "add-curve": "Let {column} take a curve.",
    "add-lag": "Add {column} of {lag:#unit} before to the model.",
    "let-intercept-drift": "Let the {baseline} drift.",
    "let-intercept-vary": "Let the {baseline} drift or change in steps.",
    "let-intercept-step": "Let the {baseline} change in steps, or a link vary.",
    "let-noise-step": "Let the size of the noise change in steps.",
    "place-noise-steps": "Place the noise's change points by hand.",
    "take-the-log": "Try the log of {outcome}, or give the ends of its scale.",
    "give-bounds": "Give the ends of the scale, and treat the bands as rough.",
    "try-student": "Read the answers as {student}, and look at any outliers.",
    "allow-measurement-error": "Allow for measurement error.",
    "doubt-bands": "Treat the bands of single days as rough, and look at any outliers.",
    "look-at-outliers": "Check those for errors of entry, and for clinical events.",
    "shift-missing-days": "See how the findings move if the missing days were different.",
}
