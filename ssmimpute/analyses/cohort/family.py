"""Chooses one family and one outcome scale for the whole cohort, from all participants' answers together."""

from typing import NamedTuple

import numpy as np

from ssm_core import AUTO, Notice, Scale, family_for, pooled_tails_are_heavy, remark
from ssmimpute.analyses.cohort.entries import prepared_entry
from ssmimpute.analyses.cohort.members import Members
from ssmimpute.fitting.design import score_ends
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.values import setting


class SharedFamily(NamedTuple):
    name: str
    # The scale's ends. They are shared because one participant may have used only part of the scale.
    ends: tuple[float, float] | None = None
    notices: tuple[Notice, ...] = ()


def shared_family(model: Model, members: Members, method: str) -> SharedFamily:
    if method != "exact" or model.family == "gaussian":
        return SharedFamily(model.family)
    alone = Model(model.outcome, time=model.time, data=model.data)
    prepared = (prepared_entry(member, alone).answers for member in members.by_name.values())
    series = [data.table.iloc[:, 0] for data in prepared if data]
    answers = np.concatenate([[], *(own.dropna() for own in series)])
    if np.unique(answers).size < 2:
        return SharedFamily(model.family)
    scale = Scale.of(answers, setting(model.data.bounds, model.outcome) or score_ends(model).get(model.outcome))
    ends = scale.lowest, scale.highest
    if model.family != AUTO:
        return SharedFamily(model.family, ends)
    name = family_for(answers, scale)[0]
    if name == "gaussian" and pooled_tails_are_heavy(own.to_numpy() for own in series):
        name = "student"
    return SharedFamily(name, ends, () if name == "gaussian" else (remark("family-for-all", family=name),))
