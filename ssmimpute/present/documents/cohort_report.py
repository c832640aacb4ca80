"""Writes a cohort as an HTML report, and as CSV and JSON files."""

import json

from ssmimpute.analyses.cohort.result import COHORT_TABLES, Cohort
from ssmimpute.analyses.networks.result import Network
from ssmimpute.present.cohort import summary as wording
from ssmimpute.present.cohort.roster import roster_of
from ssmimpute.present.documents.html import render
from ssmimpute.present.documents.methods import cohort_methods
from ssmimpute.present.documents.views import network_views
from ssmimpute.present.exports.files import to_csv
from ssmimpute.present.figures.cohort import (
    SIDE_BY_SIDE,
    cohort_changes,
    cohort_gaps,
    cohort_trajectories,
)
from ssmimpute.present.figures.cohort_forest import cohort_forest
from ssmimpute.present.naming.display import Display, with_readable_names
from ssmimpute.version import __version__

_ROWS_ON_A_PAGE = 5


def cohort_report(cohort: Cohort, display: Display, name: str, *, synthetic: bool, network: Network | None) -> str:
    outcome = with_readable_names(display, cohort.model).labels.get(cohort.model.outcome, cohort.model.outcome)
    lately, cohort = roster_of(cohort._entries, display), wording.shown_cohort(cohort, display, plain=True)
    names = most_observed(cohort)
    terms = list(dict.fromkeys(term.label for own in names for term in cohort.results[own].model.all_terms))
    return render(
        "cohort_report.html",
        title=f"SSMimpute: {outcome} in a cohort",
        subtitle=(f"{name}: " if name and not display.hide_identifier else "") + wording.fitted_share(cohort),
        synthetic=synthetic,
        cohort=cohort,
        wording=wording,
        findings=wording.sentences(cohort, display.higher_is).values(),
        has_moderators=bool(cohort._moderators),
        gaps=cohort_gaps(cohort),
        forests={cohort._average_name(term): cohort_forest(cohort, term) for term in cohort.summary["term"]},
        changes=cohort_changes(cohort) if len(cohort.change_points) else None,
        side_by_side=[
            cohort_trajectories(cohort, names, terms[start : start + _ROWS_ON_A_PAGE], outcome=not start)
            for start in range(0, len(terms), _ROWS_ON_A_PAGE)
        ],
        views=network_views(network, display),
        roster=lately,
        methods=cohort_methods(cohort),
    )


def most_observed(cohort: Cohort) -> list[str]:
    answers = {name: result.data.table.iloc[:, 0].count() for name, result in cohort.results.items()}
    return sorted(answers, key=lambda name: -answers[name])[: SIDE_BY_SIDE - 1]


def cohort_files(cohort: Cohort) -> dict[str, str]:
    about = {key: getattr(cohort, key) for key in ("warnings", "refusals", "method", "seed", "level")}
    names = [*COHORT_TABLES, *["moderators"] * bool(cohort._moderators)]
    files = {f"{name}.csv": to_csv(getattr(cohort, name)) for name in names}
    return files | {"summary.json": json.dumps(about | {"version": __version__}, indent=2, ensure_ascii=False) + "\n"}
