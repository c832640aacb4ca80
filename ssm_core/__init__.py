"""The statistics of SSMimpute: arrays in, arrays out. It is internal, and scripts use `ssmimpute`.

    Data + Specification → Design → estimate() → Summary and Posterior → questions

`ssmimpute` imports only from this module. docs/method.md describes the model. These terms recur throughout:

    answer    an observed value of the outcome
    state     the latent Gaussian outcome behind an answer (but the class `State` is a structure with parameters)
    term      one coefficient of the outcome's equation, identified by its position; 0 is the intercept
    ρ, V      the coefficient of an outcome lag, and the variance of the outcome's noise
    path      the time-varying part of a drifting coefficient
    period    the days between two change points of one term
    point     one value of the parameter vector that `model.layout` defines
    site      a Gaussian pseudo-observation that expectation propagation (EP) puts in place of an inexact answer
    evidence  for a change point, twice the log likelihood ratio
    band      a distribution for each day, except in `gaussian`, where it is a band matrix
"""

from ssm_core.arrays import BoolArray, FloatArray, IntArray, is_constant, runs
from ssm_core.cohort.averages import Average, level_average, time_average
from ssm_core.cohort.evidence import Evidence
from ssm_core.cohort.hierarchy import Hierarchy, learn
from ssm_core.cohort.meta_regression import meta_regression
from ssm_core.cohort.random_effects import FEWEST, RandomEffects, random_effects
from ssm_core.comparators.analysis import Comparator
from ssm_core.comparators.imputers import (
    Completion,
    chained_equations,
    last_observation,
    linear_interpolation,
    mean_imputation,
    no_imputation,
    spline_interpolation,
)
from ssm_core.course.episodes import States, find_states
from ssm_core.course.instability import Instability, compared_days, instability
from ssm_core.course.skipping import Answering, answering, log_odds_of_skipping
from ssm_core.errors import SSMImputeError
from ssm_core.estimation import (
    ESTIMATORS,
    Estimator,
    auxiliary_gains,
    choose,
    date_evidence,
    estimate,
    evidence,
    explore,
    plainly_gaussian,
)
from ssm_core.exact import fit_exact
from ssm_core.inference.approximation.reading import ERROR_EVIDENCE, error_evidence
from ssm_core.inference.approximation.tails import pooled_tails_are_heavy
from ssm_core.inference.posterior.posterior import Component, Fit, Posterior
from ssm_core.inference.structure.search import State
from ssm_core.later import Later
from ssm_core.model.changes import Change, Period
from ssm_core.model.columns import with_columns_ready
from ssm_core.model.data import Clock, Data
from ssm_core.model.design import PENALTY, Approximation, Design, NoisePath
from ssm_core.model.dynamics import KINDS, Autoregressive, Drifting, Dynamics, FreeWalk, PeriodicStable
from ssm_core.model.equations import Combination, Input, Linearisation
from ssm_core.model.families.choice import AUTO, FAMILIES, family_for, starting_family
from ssm_core.model.families.continuous import Student
from ssm_core.model.families.family import Family
from ssm_core.model.families.ordinal import Ordinal
from ssm_core.model.families.scale import Scale
from ssm_core.model.ordering import system_with
from ssm_core.model.prior import COEFFICIENT, LEVEL, Key, Prior
from ssm_core.model.selection import for_all_days
from ssm_core.model.specification import NOISE, Specification, Term, chance_of_no_error
from ssm_core.model.structure import Structure
from ssm_core.model.support import FEWEST_DAYS, check_support, misfit_warnings
from ssm_core.networks.chains import CHAINS, Segment, run_segment, side_by_side
from ssm_core.networks.estimates import NetworkEstimates
from ssm_core.networks.panel import Panel, Series, usual_gap
from ssm_core.networks.support import check_network
from ssm_core.notices import Notice, Refusal, Severity, critical, logged, question, remark, warning
from ssm_core.options import Options
from ssm_core.progress import Progress, no_progress, within
from ssm_core.prompts.fit import check_by_prompt
from ssm_core.prompts.sensitivity import shifted_by_prompt
from ssm_core.queries.expected import answers_carry_over
from ssm_core.queries.feedback import Feedback, feedback_of
from ssm_core.queries.forecast import drawn_forward, run_forward
from ssm_core.queries.recent import FALSE_FLAGS, Recent, recent_change
from ssm_core.queries.responses import Response, daily_effect, joint_draws, moved_terms, response, step_size
from ssm_core.queries.sensitivity import shifted_coefficients
from ssm_core.queries.typical import at_estimates, typical_level
from ssm_core.simulation.participant import Participant
from ssm_core.simulation.scenarios import SCENARIO_TERMS, SCENARIOS
from ssm_core.simulation.series import MECHANISMS, OWN_GAPS, Simulated, Source
from ssm_core.summary import (
    NORMAL_SCORES,
    Band,
    ChangePoint,
    Choice,
    Coefficient,
    Quantity,
    Reading,
    Summary,
    Variances,
    WithinDay,
)

__all__ = [
    "AUTO",
    "CHAINS",
    "COEFFICIENT",
    "ERROR_EVIDENCE",
    "ESTIMATORS",
    "FALSE_FLAGS",
    "FAMILIES",
    "FEWEST",
    "FEWEST_DAYS",
    "KINDS",
    "LEVEL",
    "MECHANISMS",
    "NOISE",
    "NORMAL_SCORES",
    "OWN_GAPS",
    "PENALTY",
    "SCENARIOS",
    "SCENARIO_TERMS",
    "Answering",
    "Approximation",
    "Autoregressive",
    "Average",
    "Band",
    "BoolArray",
    "Change",
    "ChangePoint",
    "Choice",
    "Clock",
    "Coefficient",
    "Combination",
    "Comparator",
    "Completion",
    "Component",
    "Data",
    "Design",
    "Drifting",
    "Dynamics",
    "Estimator",
    "Evidence",
    "Family",
    "Feedback",
    "Fit",
    "FloatArray",
    "FreeWalk",
    "Hierarchy",
    "Input",
    "Instability",
    "IntArray",
    "Key",
    "Later",
    "Linearisation",
    "NetworkEstimates",
    "NoisePath",
    "Notice",
    "Options",
    "Ordinal",
    "Panel",
    "Participant",
    "Period",
    "PeriodicStable",
    "Posterior",
    "Prior",
    "Progress",
    "Quantity",
    "RandomEffects",
    "Reading",
    "Recent",
    "Refusal",
    "Response",
    "SSMImputeError",
    "Scale",
    "Segment",
    "Series",
    "Severity",
    "Simulated",
    "Source",
    "Specification",
    "State",
    "States",
    "Structure",
    "Student",
    "Summary",
    "Term",
    "Variances",
    "WithinDay",
    "answering",
    "answers_carry_over",
    "at_estimates",
    "auxiliary_gains",
    "chained_equations",
    "chance_of_no_error",
    "check_by_prompt",
    "check_network",
    "check_support",
    "choose",
    "compared_days",
    "critical",
    "daily_effect",
    "date_evidence",
    "drawn_forward",
    "error_evidence",
    "estimate",
    "evidence",
    "explore",
    "family_for",
    "feedback_of",
    "find_states",
    "fit_exact",
    "for_all_days",
    "instability",
    "is_constant",
    "joint_draws",
    "last_observation",
    "learn",
    "level_average",
    "linear_interpolation",
    "log_odds_of_skipping",
    "logged",
    "mean_imputation",
    "meta_regression",
    "misfit_warnings",
    "moved_terms",
    "no_imputation",
    "no_progress",
    "plainly_gaussian",
    "pooled_tails_are_heavy",
    "question",
    "random_effects",
    "recent_change",
    "remark",
    "response",
    "run_forward",
    "run_segment",
    "runs",
    "shifted_by_prompt",
    "shifted_coefficients",
    "side_by_side",
    "spline_interpolation",
    "starting_family",
    "step_size",
    "system_with",
    "time_average",
    "typical_level",
    "usual_gap",
    "warning",
    "with_columns_ready",
    "within",
]
