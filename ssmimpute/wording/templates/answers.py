"""Templates for the notices on how the outcome is modelled: its family, its scale and the auxiliary columns."""

from ssmimpute.wording.words import Template, Words


def _scale(words: Words) -> str:
    values, step = words.values, words.values["step"]
    limits = {
        (True, True): "from {lowest:g} to {highest:g}",
        (True, False): "from {lowest:g} upward, with no ceiling",
        (False, True): "up to {highest:g}",
    }.get(("lowest" in values, "highest" in values))
    parts = filter(None, ["in whole numbers" if step == 1 else "in steps of {step:g}" if step else None, limits])
    is_yes_or_no = (values.get("lowest"), values.get("highest"), step) == (0, 1, 1)
    assumed = limits and not (values["given"] or is_yes_or_no)
    source = " That scale is assumed: give its ends if it is wrong." if assumed else ""
    return words("Imputations of '{column:column}' are " + ", ".join(parts) + "." + source)


def _left_open(words: Words) -> str:
    meanings = {
        "intercept": ("the baseline may drift or step", "the baseline's kind is chosen from the data"),
        "family": ("the answers choose their family", "the family is Gaussian"),
        "noise": ("the noise may drift", "the noise is constant"),
        "measurement_error": ("the answers may hold an error of measurement", "the answers are taken as exact"),
    }
    keys = words.values["keys"]
    told = "; ".join(meanings[key][not words.values["exact"]] for key in keys)
    return f'The model leaves {", ".join(keys)} at the default, "auto". So {told}.'


def _needs_exact(words: Words) -> str:
    asked, remedy = {
        "family": ("answers that are read as {family:family}", 'the family to "auto" or "gaussian"'),
        "measurement_error": ("measurement error", "measurement_error to false"),
        "noise": ("a noise that drifts", 'the noise to "auto" or "constant"'),
        "skip_odds": ("odds of skipping", "skip_odds to 1"),
        "feedback": ("feedback", 'feedback to "auto" or false'),
    }[words.values["key"]]
    remedy = "it to Auto" if words.is_shown and words.values["key"] != "skip_odds" else remedy
    return words(f"Only the exact method has {asked}. Use that method, or set {remedy}.")


TEMPLATES: dict[str, Template] = {
    "chose-gaussian": "'{outcome}' is read as a continuous score: nothing in its answers calls for more.",
    "chose-student": (
        "'{outcome}' is read as a score with occasional extreme {unit}s, because large errors are far more "
        "common than a bell curve expects. Those {unit}s count for less."
    ),
    "chose-binary": "'{outcome}' is read as yes or no, because it is always {levels[0]:g} or {levels[1]:g}.",
    "chose-ordinal": (
        "'{outcome}' is read as a rating from {lowest:g} to {highest:g}, because it has only a few levels. "
        "Imputations stay within those ends, unless you give others."
    ),
    "chose-count": (
        "'{outcome}' is read as a count, because its values are whole numbers whose tail thins out as a count's does."
    ),
    "chose-censored": (
        "'{outcome}' is read as a score that is cut off by its scale, because {share:.0%} of the answers "
        "sit at its {end}, {bound:g}."
    ),
    "left-open": _left_open,
    "feedback": (
        "{columns:list} on one {unit} goes with '{outcome}' on the one before. The fit allows for that loop, and so do "
        "accumulated effects and forecasts."
    ),
    "joint": "'{outcome}' is modelled together with {columns:list}, so that each informs the others' missing {unit}s.",
    "auxiliary-left-out": (
        "{columns:list} cannot inform the missing {unit}s. An auxiliary column needs {needed} values "
        "that are not all the same."
    ),
    "auxiliary-computed": (
        "{columns:list} can be computed from the model's other columns, as a copy or a total can. It would make the "
        "missing {unit}s seem known, so the fit does without it. Remove it from the auxiliary columns."
    ),
    "error-needs-lag": (
        "Without a lag of '{outcome}', an error of measurement cannot be told from the noise, which includes it."
    ),
    "scale": _scale,
    # Refusals.
    "needs-exact": _needs_exact,
    "not-counts": (
        "A count needs whole numbers from 0, but '{outcome}' has the value {value:g}. Set the family to {auto}, "
        "or combine each {unit}'s rows by their sum."
    ),
    "not-binary": (
        "A yes or no needs two values, but '{outcome}' has {found}. Read it as {ordinal}, or set the family to {auto}."
    ),
    "not-ordinal": ("A rating may have up to {most} levels, but '{outcome}' has {found}. Set the family to {auto}."),
    "all-censored": (
        "Nearly all values of '{outcome}' sit at the ends of its scale, so its spread cannot be measured. Read it as "
        "{ordinal} or {binary}."
    ),
}
