"""Learns each participant's priors from the rest of the cohort, in rounds, until the cohort's means converge."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

import ssm_core
from ssm_core import (
    AUTO,
    COEFFICIENT,
    FEWEST,
    LEVEL,
    Evidence,
    FloatArray,
    Hierarchy,
    Key,
    Notice,
    Prior,
    Progress,
    SSMImputeError,
    chance_of_no_error,
    learn,
    no_progress,
    remark,
    warning,
    within,
)
from ssmimpute.analyses.cohort.averages import shared_labels
from ssmimpute.analyses.cohort.entries import Entry, Own
from ssmimpute.analyses.cohort.tasks import Case, Work
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result
from ssmimpute.parallel.runner import Passing

MAX_ROUNDS = 5


class Borrowing(NamedTuple):
    priors: Mapping[str, Prior]  # By name, for the participants who borrow from the cohort.
    notices: tuple[Notice, ...] = ()
    hierarchy: Hierarchy | None = None

    def told(self, name: str, entry: Entry) -> Entry:
        """Returns the entry with `own` filled in: the unpooled estimate of each shared coefficient."""
        if not (self.hierarchy and entry.result):
            return entry
        found, messages = {}, self.hierarchy.messages.get(name, {})
        for position, label in shared_labels(entry.result.data).items():
            if message := messages.get(key := Key(COEFFICIENT, label)):
                is_lag = entry.result.model.term(position).column == entry.result.model.outcome
                (unit, doubt), mean = (1.0, 0.0) if is_lag else self.hierarchy.slope_unit, self.hierarchy.means[key]
                widening = self.hierarchy.widening[key] * np.hypot(1.0, doubt / unit * mean.mean / mean.sd)
                widening /= _efficiency(entry.result)
                spread = unit * self.hierarchy.spreads[key]
                found[position] = Own(unit * message.estimate, unit * message.se, float(widening), spread)
        return replace(entry, own=found)


def borrowing(cases: Mapping[str, Case], traits: FloatArray, work: Work, progress: Progress) -> Borrowing:
    """Learns the cohort's hierarchical model, and returns the prior that it gives each participant.

    `traits` has the shape (participants, moderators). A participant whose time step differs from the commonest one
    neither contributes nor gets a prior.
    """
    tasks, last = {name: _EvidenceTask(case, None) for name, case in cases.items()}, None
    model = next(iter(cases.values())).model
    no_error = chance_of_no_error(model.family) * (model.measurement_error == AUTO)
    for done in range(MAX_ROUNDS):
        round_progress = within(progress, 1 - 0.5**done, 1 - 0.5 ** (done + 1))
        found = work.values(
            tasks, _unpacked, round_progress, f"participants, learning from each other (round {done + 1})"
        )
        steps = [step for step, evidence in found.values() if evidence]
        if not steps or steps.count(usual := mode(steps)) < FEWEST:
            return Borrowing({}, (remark("too-few-to-borrow", limit=FEWEST),))
        evidence = {name: own for name, (step, own) in found.items() if step == usual}
        hierarchy = learn(evidence, traits[[name in evidence for name in cases]], last, chance_of_no_error=no_error)
        moving = hierarchy.moved_since(last) if last else [LEVEL]
        if not moving:
            break
        tasks, last = {name: _EvidenceTask(cases[name], prior) for name, prior in hierarchy.priors.items()}, hierarchy
    is_converged = hierarchy.converged and not any(key.is_reported for key in moving)
    notices = () if is_converged else (warning("priors-unsettled"),)
    return Borrowing(hierarchy.priors, notices, hierarchy)


@dataclass(frozen=True)
class _EvidenceTask:
    """A task that computes one participant's time step and their evidence for the hierarchical model.

    It returns the two as a list, with None for whichever could not be computed. A refusal is not reported here, because
    the participant's final fit reports it.
    """

    case: Case
    prior: Prior | None  # None in the first round, which also skips the selection of dynamics.

    @property
    def facts(self) -> list[Any]:
        return ["evidence", self.prior and self.prior.to_json()]

    def __call__(self) -> Any:
        step = None
        try:
            entry = self.case.entry(self.prior or Prior())
            if (data := entry.data) is None or entry.refusal:
                return [step, None]
            step, design, labels = data.calendar.step, design_of(data, data.model), shared_labels(data)
            found = ssm_core.evidence(design if self.prior else design.undecided(), no_progress)
        except SSMImputeError:
            return [step, None]
        except Exception:  # An error in one participant's data must not stop the others.
            logging.getLogger(__name__).debug("A participant gave no evidence", exc_info=True)
            return Passing([step, None])
        labels = {
            row: label for row, label in labels.items() if design.terms[row].column not in design.silent_predictors
        }
        names = {
            term.name: labels.get(row, f"{term.name} of {self.case.name}") for row, term in enumerate(design.terms)
        }
        keys = tuple(key._replace(term=names.get(key.term, "")) for key in found.keys)
        return [step, replace(found, keys=keys).to_json()]


def _efficiency(result: Result) -> float:
    """Returns the efficiency of the fit's heavy-tail weights, by which the cohort's intervals are divided.

    The weights were estimated under the cohort's prior, so the unpooled estimates (the EP messages) lie too close to
    that prior by this factor. It is 1 for a fit without such weights.
    """
    approximation = (posterior := result.record.fit.posterior) and posterior.structure.design.approximation
    return approximation.efficiency if approximation else 1.0


def _unpacked(value: Any) -> tuple[int | None, Evidence | None]:
    step, evidence = value
    return step, evidence and Evidence.from_json(evidence)
