"""Presents a simulation study as text, CSV files and pages of figures."""

import pandas as pd

from ssmimpute.analyses.simulation.study import CELL, STUDY_TABLES, Study
from ssmimpute.basics.phrases import share
from ssmimpute.present.documents.html import render
from ssmimpute.present.exports.files import to_csv
from ssmimpute.present.figures.simulation import study_change_points, study_estimates

_SCENARIO_TERMS = {
    "intercept": "Baseline",
    "y (lag 1)": "Carry-over",
    "a": "Exposure",
    "a (lag 1)": "Exposure, 1 day before",
    "c": "Covariate",
}


def troubles(study: Study) -> list[str]:
    """Returns a sentence for each method that had fits which were refused or did not converge."""
    sentences = []
    for method, fits in study.fits.groupby("method", sort=False):
        refusals = fits["refusal"][fits["refusal"] != ""]
        if len(refusals):
            sentences.append(
                f"{method} was refused on {len(refusals)} of {len(fits)} series, which are left out: {refusals.iloc[0]}"
            )
        if stuck := int((~fits["converged"]).sum()) - len(refusals):
            sentences.append(
                f"{method} did not converge on {stuck} of {len(fits)} series, which are counted all the same."
            )
    return sentences


def term_name(label: str, *, is_scenario: bool) -> str:
    """Returns a term's readable name. The paper's scenarios call the outcome y, the exposure a, the covariate c."""
    return _SCENARIO_TERMS.get(label, label) if is_scenario else "Baseline" if label == "intercept" else label


def verdict(summary: pd.DataFrame) -> str:
    """Names the method with the lowest mean RMSE. `summary` holds the study's summary rows for one term."""
    means = summary.groupby("method")[["rmse", "coverage"]].mean().sort_values("rmse")
    return (
        f"On average, {means.index[0]} came closest to the truth. Its 90% intervals held the truth in "
        f"{share(means['coverage'].iloc[0])} of the series."
    )


def readable_summary(summary: pd.DataFrame) -> pd.DataFrame:
    """Returns the study's summary as a table of text, with each Monte Carlo error in brackets."""
    table = summary[[*CELL, "method", "term", "series"]].assign(truth=summary["truth"].map("{:.3g}".format))
    for column, form in (("bias", ".3g"), ("rmse", ".3g"), ("coverage", ".2f"), ("detected", ".2f")):
        pairs = summary[[column, f"{column}_mcse"]].to_numpy()
        table[column] = [f"{value:{form}} ({error:{form.replace('3', '2')}})" for value, error in pairs]
    return table


def study_files(study: Study) -> dict[str, str]:
    """Returns the content of each output file by name: the CSV tables, and a page per scenario and missing rate."""
    files = {f"{name}.csv": to_csv(getattr(study, name)) for name in STUDY_TABLES}
    for (scenario, missing), part in study.summary.groupby(["scenario", "missing"], sort=False):
        figures = {term: study_estimates(study, scenario, term, missing) for term in part["term"].unique()}
        changes = study.change_summary
        for term in changes[(changes["scenario"] == scenario) & (changes["missing"] == missing)]["term"].unique():
            figures[f"Change points of {term}"] = study_change_points(study, scenario, term, missing)
        title = f"{scenario}, {missing:.0%} missing"
        files[f"{scenario}-{100 * missing:g}.html"] = render(
            "study.html", title=title, troubles=troubles(study), figures=figures
        )
    return files
