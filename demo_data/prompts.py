"""Simulates a participant who rates five symptoms six times a day, and last night's sleep each morning."""

import numpy as np
import pandas as pd

from ssm_core.gaussian.band import autoregression
from ssmimpute import Model, Term
from ssmimpute.model.choices import DataChoices

TITLE = "Six prompts a day (120 days, five symptoms)"
DESCRIPTION = "Mornings are worst. Worry is followed by a low mood, and activity by a better one. A new dose helps."
SYMPTOMS = ["negative_mood", "worry", "tired", "active", "lonely"]
# What each symptom (a row) takes from each (a column) over two hours.
LINKS = np.array(
    [[0.45, 0.25, 0, -0.2, 0], [0, 0.45, 0, 0, 0.2], [0, 0, 0.4, 0, 0], [0, 0, -0.25, 0.35, 0], [0, 0, 0, 0, 0.4]]
)
_TOGETHER = np.array(
    [[1, 0.35, 0.3, 0, 0], [0.35, 1, 0.1, 0, 0], [0.3, 0.1, 1, -0.3, 0], [0, 0, -0.3, 1, 0], [0, 0, 0, 0, 1]]
)
_DAYS, NEW_DOSE, _START = 120, 70, pd.Timestamp("2022-03-07")


def make(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, Model]:
    """Returns the export, in which a missed prompt has an empty row, then all the answers, and a model."""
    states = rng.multivariate_normal(np.zeros(len(SYMPTOMS)), _TOGETHER, 12 * _DAYS)
    for slot in range(1, len(states)):
        states[slot] += LINKS @ states[slot - 1]
    day, prompt = np.divmod(np.flatnonzero(np.arange(len(states)) % 12 < 6), 12)
    states, hour = states[12 * day + prompt], 9 + 2 * prompt + 0.6 * rng.random(day.size)
    sleep = np.round(7 + autoregression(0.9 * rng.standard_normal(_DAYS), 0.2), 1)[day]
    states[:, 0] += 0.25 * (7 - sleep) - 0.1 * (hour - 14) - 1.2 * (day >= NEW_DOSE)
    answers = pd.DataFrame(np.clip(np.round(4 + 1.1 * states), 1, 7), columns=SYMPTOMS)
    answers["negative_mood"] = np.clip(np.round(16 + 2.8 * states[:, 0]), 0, 32)
    times = pd.DataFrame(
        {"time": _START + pd.to_timedelta(np.round(60 * (24 * day + hour)), "min"), "prompt": prompt + 1}
    )
    is_missed = (rng.random(day.size) < 0.2) | (rng.random(_DAYS) < 0.06)[day]
    data = times.join(answers[~is_missed]).assign(sleep=np.where(prompt == 0, sleep, np.nan))
    choices = DataChoices(step="prompt", bounds={"negative_mood": (0, 32)})
    model = Model("negative_mood", (Term("negative_mood", 1), Term("sleep"), Term("active")), time="time", data=choices)
    return data, times.join(answers), model


def events() -> pd.DataFrame:
    return pd.DataFrame({"event": ["New dose"], "start": [(_START + pd.Timedelta(days=NEW_DOSE)).date()]})
