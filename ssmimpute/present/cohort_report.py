"""A cohort as a report, and as files."""

import json

from ssmimpute.analyses.cohort.result import COHORT_TABLES, Cohort
from ssmimpute.present import cohort as wording
from ssmimpute.present.display import Display, with_readable_names
from ssmimpute.present.figures.cohort import (
    SIDE_BY_SIDE,
    cohort_changes,
    cohort_gaps,
    cohort_trajectories,
)
from ssmimpute.present.figures.cohort_forest import cohort_forest
from ssmimpute.present.files import to_csv
from ssmimpute.present.html import Part, element, page, section
from ssmimpute.present.methods import cohort_methods
from ssmimpute.present.roster import roster_of, roster_parts
from ssmimpute.version import __version__

_ROWS_ON_A_PAGE = 5


def cohort_report(cohort: Cohort, display: Display, name: str, *, synthetic: bool) -> str:
    outcome = with_readable_names(display, cohort.model).labels.get(cohort.model.outcome, cohort.model.outcome)
    lately, cohort = roster_of(cohort._entries, display), wording.shown_cohort(cohort, display, plain=True)
    said = wording.sentences(cohort, display.higher_is)
    subtitle = (f"{name}: " if name and not display.hide_identifier else "") + wording.fitted_share(cohort)
    parts: list[Part] = [element("p", subtitle, "subtitle")]
    if synthetic:
        parts.append(element("p", "These data are synthetic.", "note"))
    parts += [element("p", warning, "warning") for warning in cohort.warnings]
    parts += [element("h2", "Findings"), element("p", wording.CAVEAT, "note")]
    parts += [*(element("p", text) for text in said.values()), wording.summary_table(cohort)]
    if cohort._moderators:
        parts += [section([element("h2", "Who differs"), wording.moderator_table(cohort)])]
    parts += [section([element("h2", "Follow-up and gaps"), cohort_gaps(cohort)])]
    parts += [
        section(
            [element("h2", f"Each participant's average: {cohort._average_name(term)}"), cohort_forest(cohort, term)]
        )
        for term in cohort.summary["term"]
    ]
    changes = cohort_changes(cohort) if len(cohort.change_points) else element("p", "None were found.")
    parts += [section([element("h2", "Change points"), changes])]
    if names := most_observed(cohort):
        terms = list(dict.fromkeys(term.label for own in names for term in cohort.results[own].model.all_terms))
        parts += [element("h2", "The participants with the most answers, side by side")]
        parts += [
            section([cohort_trajectories(cohort, names, terms[start : start + _ROWS_ON_A_PAGE], outcome=not start)])
            for start in range(0, len(terms), _ROWS_ON_A_PAGE)
        ]
    parts += [element("h2", lately.title), *roster_parts(lately)]
    parts += [element("h2", "Participants"), wording.participant_table(cohort)]
    parts += [section([element("h2", "Methods"), element("p", cohort_methods(cohort))])]
    return page(f"SSMimpute: {outcome} in a cohort", parts)


def most_observed(cohort: Cohort) -> list[str]:
    answers = {name: result.data.table.iloc[:, 0].count() for name, result in cohort.results.items()}
    return sorted(answers, key=lambda name: -answers[name])[: SIDE_BY_SIDE - 1]


def cohort_files(cohort: Cohort) -> dict[str, str]:
    about = {key: getattr(cohort, key) for key in ("warnings", "refusals", "method", "seed", "level")}
    names = [*COHORT_TABLES, *["moderators"] * bool(cohort._moderators)]
    files = {f"{name}.csv": to_csv(getattr(cohort, name)) for name in names}
    return files | {"summary.json": json.dumps(about | {"version": __version__}, indent=2, ensure_ascii=False) + "\n"}
