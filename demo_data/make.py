"""Writes the synthetic participants, their models and their true values. Nobody here is real.

python -m demo_data.make [FOLDER]
"""

import datetime
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from demo_data import beiwe, prompts
from ssm_core.arrays import BoolArray, FloatArray, lagged
from ssm_core.gaussian.band import autoregression
from ssmimpute import Model, Term
from ssmimpute.model.choices import DataChoices

OUTCOME = "negative_mood"
SEED = 2016
_BURN_IN = 60
_ITEMS = ("anxious", "irritable", "upset", "angry", "lonely", "ashamed", "stressed", "afraid")
_TYPICAL = {"calls": 2.1, "texts": 4.2, "temperature": 11.0, "activity": 2.3}


@dataclass(frozen=True)
class Effect:
    """A true coefficient: `values` by period, plus a random walk or an AR(1) path with steps of `step_sd`."""

    values: tuple[float, ...]
    breaks: tuple[int, ...] = ()
    step_sd: float = 0.0
    persistence: float = 1.0

    @property
    def dynamics(self) -> str:
        if self.step_sd:
            return "random-walk" if self.persistence == 1 else "autoregressive"
        return "periodic-stable" if self.breaks else "constant"

    def path(self, days: int, rng: np.random.Generator) -> FloatArray:
        levels = np.array(self.values)[np.searchsorted(self.breaks, np.arange(days), side="right")]
        return levels + autoregression(self.step_sd * rng.standard_normal(days), self.persistence)


@dataclass(frozen=True)
class Participant:
    title: str
    description: str
    start: datetime.date
    days: int
    missing: int
    typical_gap: float
    intercept: Effect
    rho: float
    effects: dict[tuple[str, int], Effect] = field(default_factory=dict)
    noise_sd: float = 1.7
    absent_rows: bool = False  # Whether a day without a survey has no row at all.
    centred: tuple[str, ...] = ()  # Predictors whose effect changes without moving the level.
    items: tuple[str, ...] = ()  # The names of items rated from 0 to 4, which sum to the outcome.
    # If given, the outcome is a single rating: the number of these cuts that the state exceeds.
    cuts: tuple[float, ...] = ()
    events: tuple[tuple[str, int, int | None], ...] = ()  # Each event's label, first day and last day.
    is_raw: bool = False  # Whether it is written as Beiwe's download.


PARTICIPANTS = {
    "focal": Participant(
        "Like the paper's patient",
        "A relapse, during which active days are better ones. Once the dose is raised, so are days with more texts.",
        datetime.date(2016, 2, 1), 708, 164, 2.5, Effect((7.6, 12.1, 8.4), (162, 267), step_sd=0.1), 0.5,
        {
            ("calls", 0): Effect((-0.15,)),
            ("calls", 1): Effect((0.0,)),
            ("texts", 0): Effect((0.0, -0.6), (466,)),
            ("texts", 1): Effect((-0.15,)),
            ("temperature", 0): Effect((-0.02,)),
            ("activity", 0): Effect((0.0, -2.4, 0.0), (162, 267)),
        },
        centred=("activity",),
        items=_ITEMS,
        events=(("Relapse", 162, 266), ("Dose raised", 466, None)),
    ),
    "steady": Participant(
        "Steady responder",
        "Answers nearly every day, and no effect changes.",
        datetime.date(2017, 3, 6), 365, 22, 1.3, Effect((8.0,)), 0.5,
        {("calls", 0): Effect((-0.3,)), ("activity", 0): Effect((-0.6,))},
    ),
    "new-treatment": Participant(
        "A new treatment",
        "The baseline drops once. Days without a survey have no row, so the predictors have gaps too.",
        datetime.date(2018, 1, 8), 420, 126, 2.0, Effect((11.0, 7.5), (240,)), 0.45,
        {("texts", 0): Effect((-0.2,)), ("activity", 0): Effect((-0.5,))},
        absent_rows=True,
    ),
    "drifting-effect": Participant(
        "A drifting effect",
        "The effect of texts wanders slowly over two and a half years.",
        datetime.date(2016, 9, 12), 900, 405, 3.0, Effect((9.5,)), 0.5,
        {("texts", 0): Effect((-0.3,), step_sd=0.015), ("temperature", 0): Effect((-0.03,))},
    ),
    "episodes": Participant(
        "Episodes",
        "The baseline swings around a stable level, in spells of some weeks.",
        datetime.date(2017, 6, 19), 730, 438, 4.0, Effect((11.0,), step_sd=0.45, persistence=0.95), 0.3,
        {("calls", 0): Effect((-0.35,)), ("activity", 0): Effect((-0.7,))},
    ),
    "sparse": Participant(
        "Sparse responder",
        "Three days in four are missing, some of them in long gaps.",
        datetime.date(2018, 4, 2), 600, 450, 8.0, Effect((8.5,), step_sd=0.08), 0.55,
        {("texts", 0): Effect((-0.3,)), ("activity", 0): Effect((-0.6,))},
    ),
    "nearly-silent": Participant(
        "Nearly silent",
        "So few answers that the bands are wide and the fit warns.",
        datetime.date(2016, 11, 7), 730, 672, 20.0, Effect((8.0,), step_sd=0.05), 0.5,
        {("texts", 0): Effect((-0.3,))},
    ),
    "one-item": Participant(
        "One question a day",
        "A single rating from 0 to 4, which improves once therapy has begun.",
        datetime.date(2019, 1, 7), 365, 110, 2.5, Effect((2.2, 1.2), (200,)), 0.45,
        {("calls", 0): Effect((-0.1,)), ("activity", 0): Effect((-0.35,))},
        noise_sd=1.0, cuts=(-0.3, 0.9, 2.0, 3.1), events=(("Therapy began", 200, None),),
    ),
    "beiwe": Participant(
        "A raw Beiwe download",
        "A file for each survey, and for each hour of calls and texts. Days with more people called are better ones.",
        datetime.date(2019, 2, 4), 140, 35, 2.0, Effect((9.0,)), 0.5,
        {("calls", 0): Effect((-0.6,)), ("texts", 0): Effect((-0.25,))},
        items=_ITEMS, is_raw=True,
    ),
}  # fmt: skip


# For each effect in the cohort: its mean, and its standard deviation between participants.
COHORT_EFFECTS = {"calls": (-0.15, 0.08), "texts": (-0.2, 0.1), "temperature": (-0.02, 0.0), "activity": (-0.5, 0.3)}
CARRY_OVER = (0.5, 0.1)
COHORT_SIZE = 74
_EXPORT, _WORSENED, _SILENT = datetime.date(2021, 4, 11), (8, 23, 41), (10, 40)


def cohort_member(rng: np.random.Generator, *, days: int | None = None) -> Participant:
    """Draws one participant of the cohort at random.

    About one in three has a change in the effect of texts, and one in five in that of activity.
    """
    days = days or int(np.clip(rng.lognormal(np.log(520), 0.6), 70, 1500))
    effects = {}
    for column, (mean, spread) in COHORT_EFFECTS.items():
        average = rng.normal(mean, spread)
        probability, size = {"texts": (0.33, 0.45), "activity": (0.2, 1.2)}.get(column, (0, 0))
        day, step = int(days * rng.uniform(0.25, 0.75)), size * rng.choice([-1, 1])
        first = average - step * (days - day) / days
        stepped = rng.random() < probability and days > 200
        effects[column, 0] = Effect((first, first + step), (day,)) if stepped else Effect((average,))
    rho, start = rng.normal(*CARRY_OVER), datetime.date(2016, 2, 1) + datetime.timedelta(days=int(rng.integers(900)))
    # The baseline keeps the mood inside its scale, whatever the effects.
    pull = sum(np.mean(effects[column, 0].values) * typical for column, typical in _TYPICAL.items())
    intercept = Effect((rng.uniform(13, 19) * (1 - rho) - pull,), step_sd=rng.uniform(0.0, 0.08))
    missing, gap = int(days * rng.uniform(0.1, 0.75)), rng.uniform(3.5, 8.0)
    return Participant("", "", start, days, missing, gap, intercept, rho, effects, rng.uniform(1.3, 2.0))


def on_the_ward(person: Participant, number: int) -> Participant:
    """Moves a participant's dates so that the cohort looks like a study in progress.

    Most are then still followed on the export's last day. A few of them have just worsened, and a few have gone silent.
    """
    if number % 6 == 0:
        return person
    start = _EXPORT - datetime.timedelta(days=person.days - 1 + 24 * (number in _SILENT))
    if number not in _WORSENED:
        return replace(person, start=start)
    (level,) = person.intercept.values
    rise = replace(person.intercept, values=(level, level + 6 * (1 - person.rho)), breaks=(person.days - 20,))
    return replace(person, start=start, intercept=rise)


def make_cohort(
    rng: np.random.Generator, size: int = COHORT_SIZE, *, is_ward: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame, Model]:
    """Returns a cohort's long table, each true coefficient's average and change point, and one model for everyone.

    Two participants cannot be fitted alone: one left within two weeks, and one always gives the same answer.
    """
    tables, truths = {}, []
    for number in range(1, size + 1):
        name, person = f"S{number:02}", cohort_member(rng, days=12 if number == 17 else None)
        data, truth, model = make(on_the_ward(person, number) if is_ward else person, rng)
        tables[name] = data.assign(**{OUTCOME: data[OUTCOME] * 0 + 10}) if number == 52 else data
        changes = {
            column: truth["date"].iloc[effect.breaks[0]]
            for (column, _), effect in person.effects.items()
            if effect.breaks
        }
        truths += [(name, term.label, truth[term.label].mean(), changes.get(term.label)) for term in model.all_terms]
    stepped = tuple(
        replace(term, dynamics="periodic-stable" if term.column in ("texts", "activity") else "constant")
        for term in model.terms
    )
    long = pd.concat(tables, names=["participant"]).reset_index(0)
    true_values = pd.DataFrame(truths, columns=["participant", "term", "average", "change_point"])
    choices = replace(model.data, valid={"calls": (9,)})  # On a short scale, a 9 is often a code for no answer.
    return (
        long,
        true_values,
        replace(model, data=choices, terms=stepped, intercept=Term("intercept", dynamics="random-walk")),
    )


def passive_data(dates: pd.DatetimeIndex, rng: np.random.Generator) -> dict[str, FloatArray]:
    """Simulates the predictors: contacts by call and by text, temperature in degrees Celsius, and active hours."""
    size = dates.size
    sociable = autoregression(0.3 * rng.standard_normal(size), 0.5)
    season = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 20) / 365.25)
    activity = 2.2 + 0.3 * (dates.day_of_week.to_numpy() >= 5) + autoregression(0.9 * rng.standard_normal(size), 0.3)
    return {
        "calls": rng.poisson(2.0 * np.exp(sociable)).astype(float),
        "texts": rng.poisson(rng.gamma(6, 4.0 / 6, size) * np.exp(sociable)).astype(float),
        "temperature": np.round(11 + 12 * season + autoregression(2.8 * rng.standard_normal(size), 0.65), 1),
        "activity": np.round(np.maximum(activity, 0.0), 2),
    }


def gap_mask(person: Participant, rng: np.random.Generator) -> BoolArray:
    """Returns a mask of exactly `person.missing` days, in runs that are mostly short and sometimes long.

    The first and the last day are observed.
    """
    gaps, observed = round(person.missing / person.typical_gap), person.days - person.missing
    lengths = 1 + rng.multinomial(person.missing - gaps, rng.dirichlet(np.full(gaps, 0.4)))
    places = rng.choice(np.arange(1, observed), gaps, replace=False)
    return np.insert(np.zeros(observed, dtype=bool), np.repeat(places, lengths), True)


def make(person: Participant, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, Model]:
    """Simulates one participant, and returns the data as a study exports them, the true values and the true model."""
    dates = pd.date_range(person.start - datetime.timedelta(days=_BURN_IN), periods=_BURN_IN + person.days)
    passive, kept = passive_data(dates, rng), np.s_[_BURN_IN:]
    slopes = [
        Term(column, lag, effect.dynamics, center=column in person.centred)
        for (column, lag), effect in person.effects.items()
    ]
    jumps = ("learned",) if person.intercept.step_sd and person.intercept.breaks else None
    model = Model(
        OUTCOME,
        (Term(OUTCOME, 1), *slopes),
        Term("intercept", 0, person.intercept.dynamics, change_points=jumps),
        "date",
        data=DataChoices(bounds={OUTCOME: (0, len(person.cuts) or 32)}),
        noise=Term("noise"),
        family="ordinal" if person.cuts else "gaussian",
        measurement_error=False,
    )

    effects = (person.intercept, Effect((person.rho,)), *person.effects.values())
    paths = {
        term.label: np.pad(effect.path(person.days, rng), (_BURN_IN, 0), mode="edge")
        for term, effect in zip(model.all_terms, effects, strict=True)
    }
    inputs = {name: own - own[kept].mean() * (name in person.centred) for name, own in passive.items()}
    signal = paths["intercept"] + sum(paths[t.label] * lagged(inputs[t.column], t.lag, fill=0.0) for t in slopes)
    latent = autoregression(signal + person.noise_sd * rng.standard_normal(dates.size), person.rho)
    mood, missing = np.clip(np.round(latent[kept]), 0, 32) + 0.0, gap_mask(person, rng)  # Never "-0".
    if person.cuts:
        mood = np.digitize(latent[kept], person.cuts).astype(float)

    data = pd.DataFrame({"date": dates[kept], OUTCOME: np.where(missing, np.nan, mood)})
    data = data.assign(**{name: values[kept] for name, values in passive.items()})
    if person.items:
        shares = np.array([rng.multivariate_hypergeometric([4] * len(person.items), int(total)) for total in mood])
        data[list(person.items)] = np.where(missing[:, None], np.nan, shares)
    truth = pd.DataFrame({"date": dates[kept], OUTCOME: mood} | {label: path[kept] for label, path in paths.items()})
    return data[~missing] if person.absent_rows else data, truth, model


def _write_files(
    folder: Path, name: str, data: pd.DataFrame | bytes, truth: pd.DataFrame, model: Model, about: str
) -> None:
    for table, ending in ((data, ".csv"), (truth, "-truth.csv")):
        if isinstance(table, bytes):
            (folder / f"{name}.zip").write_bytes(table)
        else:
            table.to_csv(folder / f"{name}{ending}", index=False, float_format="%.5g", lineterminator="\n")
    (folder / f"{name}.toml").write_text(f"# {about}\n{model.to_toml()}", encoding="utf-8")


def _events(person: Participant) -> pd.DataFrame:
    rows = [
        (label, *(day and person.start + datetime.timedelta(days=day) for day in days))
        for label, *days in person.events
    ]
    return pd.DataFrame(rows, columns=["event", "start", "end"])


def write(folder: Path) -> None:
    cohort = make_cohort(np.random.default_rng([SEED, COHORT_SIZE]), is_ward=True)
    _write_files(folder, "cohort", *cohort, "One model for a synthetic cohort.")
    index = {}
    for number, (name, person) in enumerate(PARTICIPANTS.items()):
        data, truth, model = make(person, rng := np.random.default_rng([SEED, number]))
        if person.is_raw:
            model = beiwe.model_for(model, person.items)
            truth = truth.rename(columns=beiwe.NAMES).assign(**{model.terms[-1].label: 0.0})
        written = beiwe.download(data, person.items, rng) if person.is_raw else data
        _write_files(folder, name, written, truth, model, "A synthetic participant's true model.")
        title = f"{person.title} ({person.days} days, {person.missing / person.days:.0%} missing)"
        index[name] = {"title": title, "description": person.description, "noise_sd": person.noise_sd}
        if person.events:
            _events(person).to_csv(folder / f"{name}-events.csv", index=False, lineterminator="\n")
    made = prompts.make(np.random.default_rng([SEED, len(PARTICIPANTS)]))
    _write_files(folder, "prompts", *made, "A model for a synthetic participant with several prompts a day.")
    prompts.events().to_csv(folder / "prompts-events.csv", index=False, lineterminator="\n")
    index["prompts"] = {"title": prompts.TITLE, "description": prompts.DESCRIPTION}
    (folder / "index.toml").write_text(f"# All participants are synthetic.\n{tomli_w.dumps(index)}", encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
