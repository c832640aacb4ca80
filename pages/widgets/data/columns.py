"""The choice of the outcome and the predictors."""

from streamlit.delta_generator import DeltaGenerator

from pages.widgets.binding import mirror
from ssmimpute.workspace.analysis import Analysis


def choose_columns(analysis: Analysis, left: DeltaGenerator, right: DeltaGenerator, *, key: str = "") -> None:
    outcome, label = analysis.model.outcome, analysis.catalogue.label
    left.selectbox(
        "Outcome",
        analysis.offered(),
        format_func=label,
        help="The score to explain and to impute.",
        **mirror(f"{key}outcome", outcome, analysis.choose_outcome),
    )
    right.multiselect(
        "Predictors",
        [name for name in analysis.offered(calendar=True) if name != outcome],
        format_func=label,
        wrap=True,
        help="What may go with the outcome. Their lags are chosen on the Model page.",
        **mirror(f"{key}predictors", analysis.predictors, analysis.choose_predictors),
    )
