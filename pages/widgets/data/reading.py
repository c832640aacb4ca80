"""Asks the questions that reading a file leaves open. The answers go into the model's `[data]` choices."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, act, do, queued, stable_key, tied
from pages.widgets.data.scores import ask_for_scores
from pages.widgets.needs import problem_of
from pages.widgets.state import current_visit
from pages.widgets.text import literal
from ssmimpute import SSMImputeError
from ssmimpute.basics.phrases import listed
from ssmimpute.model.choices import DATE_ORDERS
from ssmimpute.model.editing import with_entry
from ssmimpute.reading.beiwe.download import CODINGS, SHEET
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.workspace import choosing, opening
from ssmimpute.workspace.analysis import Analysis

_CHOICES = {"date_order": ("Order in dates", DATE_ORDERS), "decimal": ("Decimal mark", (".", ","))}
_ANSWERS_IN_WORDS = {".": "point: 1.5", ",": "comma: 1,5"}


def ask_about_files(analysis: Analysis, error: SSMImputeError | None) -> None:
    """Shows the reading error, or asks its question. An answered question stays, so that it can be corrected."""
    if error:
        is_question = isinstance(error, OpenQuestion | UnscoredWords) or analysis.awaited
        (st.info if is_question else st.error)(literal(problem_of(analysis)))
    if isinstance(error, UnscoredWords):
        ask_for_scores(analysis, error.column, error.scores)
    asked = (error.file, error.key) if isinstance(error, OpenQuestion) else None
    for file in range(len(analysis.files)):
        for key, (label, answers) in _CHOICES.items():
            if (answer := getattr(analysis.model.data.of_file(file), key)) or asked == (file, key):
                tied(
                    st.radio,
                    label + (f" of file {file + 1}" if len(analysis.files) > 1 else ""),
                    answers,
                    horizontal=True,
                    format_func=lambda answer: _ANSWERS_IN_WORDS.get(answer, answer),
                    to=file_choice(file, key, answer),
                )


def file_choice(file: int, key: str, value: object) -> Mirror:
    """Returns a `Mirror` of one reading choice of the file at position `file`."""
    name = f"{key}-{file}" if file else key
    return Mirror(name, value, lambda new: do(choosing.choose_for_file, file, **{key: new}))


def list_answers(analysis: Analysis) -> None:
    """Lists the answers that the user gave to questions about the data, each with a button that takes it back."""
    choices = analysis.model.data
    for file in range(len(analysis.files)):
        rule, revoke = choices.of_file(file), partial(act, choosing.choose_for_file, file)
        where = f"In file {file + 1}: " * (len(analysis.files) > 1)
        said = {
            f"Only rows where '{name}' is '{value}'": revoke(keep=with_entry(rule.keep, name, None))
            for name, value in rule.keep.items()
        }
        said |= {
            f"Rows belong together whatever '{name}' is": revoke(together=with_entry(rule.together, name, False))
            for name in rule.together
        }
        if rule.repeats_once:
            said["A repeated row counts once"] = revoke(repeats_once=False)
        if rule.part:
            said[f"Only part {rule.part} of the file"] = revoke(part=None)
        if rule.largest:
            said[f"Each day takes the largest '{rule.largest}'"] = revoke(largest=None)
        if file and rule.participant_column:
            said[f"'{rule.participant_column}' marks participants"] = act(
                choosing.choose_participant_column, file, None
            )
        if rule.sheet in CODINGS:
            said[f"Android's doubtful answers are {CODINGS[rule.sheet]}"] = revoke(sheet=SHEET)
        for text, take_back in said.items():
            offer_removal(where + text, take_back)
    for key, verdict in (("missing_days", "missing"), ("valid_days", "real")):
        for column, times in getattr(choices, key).items():
            text = f"'{column}' is {verdict} on {listed(map(str, times))}"
            offer_removal(text, act(choosing.choose_for_column, key, column, None))
    listed_choices = {
        "valid": lambda column, values: (
            f"{listed(f'{own:g}' if isinstance(own, float) else own for own in values)} in '{column}' is real"
        ),
        "convert": lambda column, steps: f"'{column}' is converted from {steps[0].start} on",
    }
    for key, words in listed_choices.items():
        for column, value in getattr(choices, key).items():
            offer_removal(words(column, value), act(choosing.choose_for_column, key, column, None))
    for key, template in (("times_of_day", "'{}' holds times of day"), ("accept", "Accepted as read: {}")):
        for name in getattr(choices, key):
            offer_removal(template.format(name), act(choosing.choose_for_column, key, name, None))


def offer_removal(text: str, on_click: Callable[[], None], label: str = "Remove") -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(literal(text), width="content")
        st.button(
            label, key=f"undo-{stable_key(text)}", type="tertiary", icon=":material/close:", on_click=queued(on_click)
        )


def edit_layout(analysis: Analysis) -> None:
    """Draws the controls for the participant column and the item columns, for files where names do not show them."""
    choices, file = analysis.model.data, analysis.files[0]
    people, items = st.columns([1, 2])
    columns = list(file.table(choices.sheet))
    tied(
        people.selectbox,
        "Participant column",
        [None, *columns],
        format_func=lambda name: name or "Find it by its name",
        to=Mirror("participant_column", choices.participant_column, act(choosing.choose_participant_column, 0)),
    )
    visit = current_visit()

    def choose_items(pair: list[str]) -> None:
        """Applies the pair of columns. A single column is only remembered until the second is chosen."""
        visit.choices["items"] = pair if len(pair) == 1 else None
        if len(pair) != 1:
            visit.do(opening.open_sheet, file, choices.sheet, pair)

    tied(
        items.multiselect,
        "If each row holds one item: the column that names it, and then the column of answers",
        columns,
        max_selections=2,
        to=Mirror("items", visit.choices.get("items") or list(choices.items), choose_items),
    )
