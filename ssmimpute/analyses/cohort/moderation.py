"""Meta-regression of the participants' average coefficients on their traits, which act as moderators."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ssm_core import Notice, meta_regression, warning
from ssmimpute.analyses.cohort.averages import OWN
from ssmimpute.analyses.cohort.traits import MOST_GROUPS
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.model.choices import DataChoices
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.cells.words import folded

_COLUMNS = ["term", "moderator", "estimate", "lower", "upper", "explained", "participants", "against"]
_FEWEST_IN_GROUP = 5
_CONTROLS = ("control", "placebo", "sham", "waitlist")


def groups_of(trait: pd.Series, choices: DataChoices) -> list[str]:
    """Returns a categorical trait's groups with the reference group first, or an empty list for a numeric trait.

    The reference is the group that the model names, or else a control group, or else the largest group.
    """
    if pd.api.types.is_numeric_dtype(trait):
        return []
    sizes, wanted = trait.value_counts(), folded(setting(choices.reference, str(trait.name), ""))
    ranks = {
        own: (folded(own) != wanted, folded(own) not in _CONTROLS, -size, folded(own)) for own, size in sizes.items()
    }
    return sorted(ranks, key=ranks.__getitem__)


def moderator_columns(traits: pd.DataFrame, choices: DataChoices) -> tuple[pd.DataFrame, dict[str, str]]:
    """Returns the moderators' design matrix, and the reference group of each of its columns.

    A categorical trait becomes indicators, and a numeric one has "" as its reference. Only participants who have every
    trait get a row.
    """
    traits, columns, against = traits.dropna(), dict[str, pd.Series](), dict[str, str]()
    for name, trait in traits.items():
        groups = groups_of(trait, choices)
        own = {f"{name}{LEVEL}{group}": trait == group for group in groups[1:]} or {str(name): trait}
        columns |= own
        against |= dict.fromkeys(own, groups[0] if groups else "")
    design = pd.DataFrame(columns, index=traits.index)
    return design.apply(pd.to_numeric, errors="coerce").astype(float).fillna(0.0), against


def moderation(averages: pd.DataFrame, traits: pd.DataFrame, choices: DataChoices, level: float) -> pd.DataFrame:
    """Returns the slope of each term's average on each moderator, adjusted for the other moderators.

    `traits` has one row for each participant, and one column for each moderator.
    """
    (design, against), rows = moderator_columns(traits, choices), []
    columns = list(against)
    for term, people in averages.groupby("term", sort=False) if columns else ():
        people = people[people["pooled"] & people["participant"].isin(design.index)]
        known = design.loc[people["participant"]].to_numpy()
        estimates, errors = people[OWN].to_numpy().T
        found = meta_regression(estimates, errors, known, level, widening=people["widening"].max())
        slopes, explained = found or (np.full((len(columns), 3), np.nan), np.nan)
        rows += [
            (term, name, *numbers, explained, len(known), against[name])
            for name, numbers in zip(columns, slopes, strict=True)
        ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def moderation_notices(table: pd.DataFrame, traits: pd.DataFrame) -> Iterator[Notice]:
    for name, trait in traits.items():
        if unknown := list(trait.index[trait.isna()]):
            yield warning("people-without-trait", people=unknown, trait=name)
        sizes = trait.value_counts()
        if not pd.api.types.is_numeric_dtype(trait) or sizes.size == 2:
            if small := [own if isinstance(own, str) else f"{own:g}" for own in sizes.index[sizes < _FEWEST_IN_GROUP]]:
                yield warning("small-groups", trait=name, groups=small, limit=_FEWEST_IN_GROUP)
        elif sizes.size <= min(MOST_GROUPS, trait.count() / 2) and np.ptp(sizes.index) == sizes.size - 1:
            yield warning("trait-as-number", trait=name)
    if table["estimate"].isna().any():
        yield warning("moderators-unknown", traits=list(traits))
