"""The choice of the outcome and the predictors."""

from streamlit.delta_generator import DeltaGenerator

from pages.widgets.binding import Mirror, act, tied
from pages.widgets.state import Action
from ssmimpute import Model
from ssmimpute.basics.phrases import told_apart
from ssmimpute.model.editing import with_outcome
from ssmimpute.workspace.survey import Survey


def choose_columns(
    survey: Survey, model: Model, edit_model: Action, left: DeltaGenerator, right: DeltaGenerator, *, key: str = ""
) -> None:
    """Draws the selectors of the outcome and the predictors.

    `edit_model` is the action that applies an edit, either to the open participant's model or to the cohort's.
    """
    outcome, offered = model.outcome, survey.offered(model, calendar=True)
    label = dict(zip(offered, told_apart(list(map(survey.catalogue(model).label, offered))), strict=True)).__getitem__
    tied(
        left.selectbox,
        "Outcome",
        survey.offered(model),
        format_func=label,
        help="The score to explain and to impute.",
        to=Mirror(f"{key}outcome", outcome, act(edit_model, with_outcome)),
    )
    tied(
        right.multiselect,
        "Predictors",
        [name for name in offered if name != outcome],
        format_func=label,
        wrap=True,
        help="What may go with the outcome. Their lags are chosen on the Model page.",
        to=Mirror(f"{key}predictors", survey.predictors(model), act(edit_model, survey.with_predictors)),
    )
