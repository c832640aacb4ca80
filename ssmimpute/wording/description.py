"""Describes a model, its terms and its data choices in words that a clinician knows."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ssm_core import NOISE
from ssmimpute.basics.phrases import counted, listed
from ssmimpute.model.choices import Derived, Rule
from ssmimpute.model.editing import with_columns_renamed
from ssmimpute.model.spec import Model, Term

COMBINATIONS_IN_WORDS = {"mean": "mean", "sum": "sum", "last": "last", "count": "count", "distinct": "distinct count"}


class Explanation(NamedTuple):
    name: str
    meaning: str


DYNAMICS_IN_WORDS = {
    "constant": Explanation("Same", "It has one value for the whole follow-up."),
    "random-walk": Explanation("Drifts", "It wanders slowly, with no level to return to."),
    "autoregressive": Explanation("Swings", "It goes up and down around a level."),
    "periodic-stable": Explanation("Steps", "It holds for a period, and then jumps."),
    "auto": Explanation("Auto", "The data choose among the four."),
}
SHORT_DYNAMICS = {kind: words.name for kind, words in DYNAMICS_IN_WORDS.items()}
FAMILIES_IN_WORDS = {
    "auto": Explanation("Auto", "The answers decide, and the notes say why."),
    "gaussian": Explanation("A score", "Such as a sum of many items."),
    "student": Explanation("A score with extreme days", "One extreme day hardly moves the results."),
    "ordinal": Explanation("A rating", "A few ordered levels, such as 0 to 3."),
    "binary": Explanation("Yes or no", "Effects are changes in the probability of a yes."),
    "censored": Explanation("A score with a floor or ceiling", "Many answers sit at one end of the scale."),
    "count": Explanation("A count", "Whole numbers from 0, with no ceiling."),
}
METHODS_IN_WORDS = {
    "exact": Explanation("Exact", "Fills each gap from the days before and after it. Recommended."),
    "ssmimpute": Explanation("As published", "Fills each gap from the days before it. Can misjudge carry-over."),
    "ssmmp": Explanation("SSMmp", "The paper's slower variant, which imputes in every iteration."),
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def term_in_words(model: Model, position: int, unit: str) -> str:
    """Returns the plain name of the term at `position`, such as "Baseline", "Carry-over" or "Texts, 1 day before"."""
    term = model.term(position)
    if position <= 0:
        return "Noise" if position else "Baseline"
    if term.column == model.outcome:
        return "Carry-over" if term.lag == 1 else f"Carry-over after {counted(term.lag, unit)}"
    return f"{term.column}, {counted(term.lag, unit)} before" if term.lag else term.column


def dynamics_in_words(model: Model, names: Mapping[str, str]) -> str:
    """Lists the terms by their dynamics, as in "Drifts: Baseline. Same: Calls; Texts."

    `names` maps each predictor to the name under which it is shown.
    """
    kinds, named = dict[str, list[str]](), with_columns_renamed(model, names.__getitem__)
    for position in [*range(len(model.all_terms)), *[NOISE] * (model.noise.dynamics != "constant")]:
        kind = DYNAMICS_IN_WORDS[model.term(position).dynamics].name
        kinds.setdefault(kind, []).append(term_in_words(named, position, "day"))
    return " ".join(f"{kind}: {'; '.join(terms)}." for kind, terms in kinds.items())


def equation(model: Model) -> str:
    """Returns the model's equation as plain text. A coefficient followed by (t) varies over time."""
    parts, slopes = ["baseline" + _varying(model.intercept)], 0
    for term in model.terms:
        slopes += term.column != model.outcome
        symbol = f"ρ{term.lag}" if term.column == model.outcome else f"β{slopes}"
        name = f"[{term.column}]" if " " in term.column else term.column
        value = f"{name}(t−{term.lag})" if term.lag else f"{name}(t)"
        value = f"({value} − its mean)" if term.center else value
        parts.append(f"{symbol.translate(_SUBSCRIPTS)}{_varying(term)}·{value}")
    return f"{model.outcome}(t) = {' + '.join(parts)} + noise{_varying(model.noise)}"


def _varying(term: Term) -> str:
    return "" if term.dynamics == "constant" else "(t)"


def described(column: Derived, name: Callable[[str], str] = str) -> str:
    """Returns a phrase that completes "The column is …". `name` gives the name under which an input column is shown."""
    inputs = listed(map(name, column.of))
    match column.kind:
        case "score":
            needed = f"from at least {column.min_items} of them" if column.min_items else "where all are answered"
            reversed_items = f", with {listed(map(name, column.reverse))} reversed" if column.reverse else ""
            return f"the {column.total} of {inputs}, {needed}{reversed_items}"
        case "moving-average":
            return f"the mean of {inputs} over the last {column.window} steps, if half have a value"
        case "log":
            return f"the natural log of {inputs}" + (f" plus {column.add:g}" if column.add else "")
        case "difference":
            return f"'{name(column.of[0])}' less '{name(column.of[1])}'"
        case "curve":
            return f"a smooth curve in {inputs}"
        case "weekend":
            return "1 on Saturday and Sunday"
    return f"the {column.kind} of {inputs or 'the date'}"


def condition(rule: Rule, name: Callable[[str], str] = str) -> str:
    """Returns a rule's condition as text, such as "'hours_worn' is below 10"."""
    limits = {"below ": rule.below, "above ": rule.above, "": rule.equals}
    relation, limit = next((relation, limit) for relation, limit in limits.items() if limit is not None)
    return f"'{name(rule.column)}' is {relation}{repr(limit) if isinstance(limit, str) else f'{limit:g}'}"
