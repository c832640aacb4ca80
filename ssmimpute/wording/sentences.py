"""Returns the text of a notice, or the name of a quantity that a fit tracks over its iterations."""

from ssm_core import Notice, Quantity, logged
from ssmimpute.basics.phrases import file_title
from ssmimpute.wording.templates import answers, checks, cohort, data, fit, questions, refusals, workspace
from ssmimpute.wording.words import Context, Template, Words

TEMPLATES: dict[str, Template] = {
    code: template
    for source in (data, questions, refusals, fit, answers, checks, cohort, workspace)
    for code, template in source.TEMPLATES.items()
}
_QUANTITIES = {
    "term": "{term}",
    "log-likelihood": "log-likelihood",
    "coefficient": "{term}: coefficient",
    "step-variance": "{term}: step variance",
    "change-point": "{term}: change point {number}",
    "coefficient-on-day": "{term}: on {number:day}",
}


def sentence(subject: Notice | Quantity, scope: Context) -> str:
    if isinstance(subject, Quantity):
        return _name(subject, scope)
    words, template = Words(subject, scope), TEMPLATES[subject.code]
    text = template(words) if callable(template) else words(template)
    if "source" not in subject.values:
        return text
    number, name = subject.values["source"]  # The notice is about one of several files, so its text says which.
    return file_title(number, None if words.anonymous else name) + text


def _name(quantity: Quantity, scope: Context) -> str:
    kind, term, number = quantity
    if kind == "noise-variance":
        return "noise variance" if number == 1 else f"noise variance, period {number}"
    if kind not in _QUANTITIES:  # Saved analyses of format 1 hold only the name.
        return kind
    return Words(logged(kind, term), scope)(_QUANTITIES[kind], number=number)
