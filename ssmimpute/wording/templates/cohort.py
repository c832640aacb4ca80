"""Templates for the notices about a whole cohort.

Where identifiers are hidden, a notice's value `people` already holds aliases in place of the participants' names.
"""

from functools import partial

from ssmimpute.basics.phrases import counted, listed, readable
from ssmimpute.wording.description import FAMILIES_IN_WORDS
from ssmimpute.wording.words import Template, Words


def _left_out(words: Words, why: str) -> str:
    people = words.values["people"]
    verb = "is" if len(people) == 1 else "are"
    return f"{counted(len(people), 'participant')} {why}, and {verb} left out of the summary: {listed(people)}."


def _heavy(words: Words) -> str:
    """Returns the warning that one participant has much of the weight in a cohort mean."""
    own = words.values
    return (
        f"{listed(own['people'])} alone has {own['share']:.0%} of the weight for '{own['about']}'. Its mean is "
        f"{readable(own['mean'])} with them, and {readable(own['without'])} without. See whether their answers hardly "
        f"vary."
    )


def _family_for_all(words: Words) -> str:
    kind = FAMILIES_IN_WORDS[words.values["family"]].name.lower()
    return f"Everyone's outcome is read as {kind}, as all their answers together suggest."


TEMPLATES: dict[str, Template] = {
    "files-without-days": "Left out {files:list}: no participant's days were found there.",
    "cohort-rows-of-nobody": "Left out {rows:#row} without a '{column}' in {file:file}.",
    "alike-participants": (
        "{people:list} count as different participants. If they are one, spell them alike in the files."
    ),
    "stacked-participants": (
        "The rows of {people:list} in several files were stacked. If those files are different sites' and reuse "
        "identifiers, the results are wrong until you make the identifiers differ."
    ),
    "hidden-reading-notices": "Reading the files raised warnings, which are left out because they name participants.",
    "people-not-fitted": partial(_left_out, why="could not be fitted"),
    "people-not-converged": partial(_left_out, why="did not converge"),
    "people-on-other-steps": partial(_left_out, why="had other time steps than the rest"),
    "people-hardly-varying": "The answers of {people:people} hardly vary, so they do not count for the links.",
    "people-only-borrowing": (
        "The answers of {people:people} are too few, or too alike, to show any link. Their estimates come from the "
        "rest of the cohort, and they count only toward its mean level."
    ),
    "mixed-references": (
        "The levels of {columns:list} are not compared with the same one for everyone. Each comparison has a row of "
        "its own, but the baseline's summary mixes them."
    ),
    "people-with-codes": (
        "For {people:people}, some values look like a code for 'not measured', such as −99. If they are, the results "
        "are wrong until you mark them as missing."
    ),
    "family-for-all": _family_for_all,
    "fits-with-warnings": "{fits:#fit} came with warnings. They are listed under Participants.",
    "too-few-people": "Fewer than {limit} participants have an estimate of {terms:list}, so the cohort has none.",
    "few-people": (
        "Fewer than {limit} participants have an estimate of {terms:list}, so it is unclear how much people differ."
    ),
    "heavy-participant": _heavy,
    "short-series": (
        "With about {answers} answers each, the mean carry-over is probably too low, by {bias:.2f} or more. Its "
        "interval does not allow for that. Borrowing from the cohort mends it."
    ),
    "too-few-to-borrow": "Fewer than {limit} participants have days to learn from, so each was fitted alone.",
    "priors-unsettled": (
        "The cohort's priors were still moving after the last round, so the summary may be off. Try a simpler model, "
        "and compare with a fit that does not borrow."
    ),
    "trait-as-predictor": (
        "{traits:list} has one value for each participant, so it cannot predict their days. Take it out of the "
        "predictors, and ask who differs by it: as a moderator, or on the Summary tab."
    ),
    "people-without-trait": "The comparison by '{trait}' leaves out {people:people}, for whom it is not known.",
    "trait-as-number": "'{trait}' is taken as a number. If its values are codes for groups, list it under categories.",
    "rows-of-strangers": "{rows:#row} of {file:file} name nobody who has days in these files.",
    "small-groups": "In '{trait}', fewer than {limit} participants are {groups:list}. That comparison is barely known.",
    "moderators-unknown": (
        "There are too few participants to compare by {traits:list} in every term, or those columns say the same. "
        "Name fewer."
    ),
}
