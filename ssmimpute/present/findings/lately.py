"""Words a participant's recent change, as a sentence and as a short status for the roster."""

import numpy as np

from ssm_core import FALSE_FLAGS
from ssmimpute.analyses.recent import Lately, at_its_end
from ssmimpute.basics.phrases import capitalised, counted, share
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.findings.periods import between, roughly

NO_ALARM = "This is an aid to review. It is no alarm system, and no advice on treatment."


def sentence(lately: Lately, measure: Measure) -> str:
    calendar, found = lately.data.calendar, lately.found
    if lately.is_finished:
        return f"Follow-up has ended. {sentence(at_its_end(lately), measure)}"
    stretch, as_of = f"the {counted(lately.steps, calendar.unit)} to", calendar.name(lately.as_of)
    if lately.last_answer is None:
        return f"There was no answer up to {as_of}."
    silence = (
        f"No answer since {calendar.name(lately.last_answer)}, {counted(lately.silent, calendar.unit)} before {as_of}."
    )
    if found.direction is None:
        remedy = " If the question comes once a week, make the time step a week." * _seems_weekly(lately)
        text = silence if lately.is_silent else f"There are too few answers to judge {stretch} {as_of}.{remedy}"
        text = text if lately.is_silent else f"{text} {_fewer_answers(lately)}".rstrip()
        return text + f" One recent answer is the {measure.extreme(found.extreme)} so far." * bool(found.extreme)
    recent, usual = (measure.value(own) + " yes" * measure.is_chance for own in (recent_level(lately), found.usual))
    verdict, stretch = "No clear change", "from then to" if lately.is_fresh else f"in {stretch}"
    if lately.answering.has_fallen:
        verdict = "No clear change in the answers given"
    if found.leaning:
        verdict = f"Possibly {measure.direction(found.leaning)}, though it may be chance"
    if found.direction:
        verdict = (
            f"{capitalised(measure.direction(found.direction))} since "
            f"{'about ' * (not found.may_be_older)}{since(lately)}"
        )
    assert found.usual_from is not None and found.usual_to is not None
    parts = [
        f"{verdict}: {recent} {stretch} {as_of}, against {usual} {between(calendar, found.usual_from, found.usual_to)}."
    ]
    if found.has_returned:
        parts.append("The last few answers are near that again.")
    if found.lasting:
        parts.append(f"It is still {measure.direction(found.lasting)} than before {lasting_since(lately)}.")
    return " ".join(filter(None, [*parts, silence if lately.is_silent else _fewer_answers(lately)]))


def _fewer_answers(lately: Lately) -> str:
    found, doubt = lately.answering, "" if lately.found.direction else ", which may hide a change"
    return f"Answering has fallen from {share(found.usual)} to {share(found.recent)}{doubt}." * found.has_fallen


def lasting_since(lately: Lately) -> str:
    day = lately.found.lasting_since
    return "" if day is None else roughly(lately.data.calendar, day)


def recent_level(lately: Lately) -> float:
    return lately.found.since_onset if lately.is_fresh else lately.found.recent


def since(lately: Lately) -> str:
    found = lately.found
    return "" if found.onset is None else lately.data.calendar.name(found.onset) + " or earlier" * found.may_be_older


def _seems_weekly(lately: Lately) -> bool:
    days = np.flatnonzero(lately.data.table.iloc[:, 0].notna())
    return lately.data.calendar.unit == "day" and days.size > 2 and 6 <= int(np.median(np.diff(days))) <= 8


def status(lately: Lately, measure: Measure) -> str:
    if lately.is_finished:
        return "Finished"
    if lately.as_of < 0:
        return "Not started"
    if lately.found.direction and not (
        lately.answering.has_fallen and measure.direction(lately.found.direction) == "better"
    ):
        return capitalised(measure.direction(lately.found.direction))
    if (extreme := lately.found.extreme) and measure.direction(extreme) != "better":
        return f"{capitalised(measure.extreme(extreme))} so far"
    if lately.is_silent:
        return "Silent"
    if lately.answering.has_fallen:
        return "Answering less"
    if (leaning := lately.found.leaning) and measure.direction(leaning) != "better":
        return f"Possibly {measure.direction(leaning)}"
    if (lasting := lately.found.lasting) and measure.direction(lasting) != "better":
        return f"Still {measure.direction(lasting)}"
    return capitalised(lately.flag)


def false_flags(people: list[Lately]) -> str:
    judged = sum(own.found.direction is not None and not own.is_finished for own in people)
    if not judged:
        return "Nobody has enough recent answers to be judged."
    expected = f"about {count}" if (count := round(FALSE_FLAGS * judged)) else "probably none"
    return f"If none of the {judged:,} who could be judged had changed, {expected} would be flagged by chance."
