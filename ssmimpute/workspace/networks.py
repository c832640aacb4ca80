"""Keeps the network of each participant, and that of the cohort, for as long as their data stay the same."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.tasks import Work
from ssmimpute.analyses.networks.fitting import group_network, network_model, own_network
from ssmimpute.analyses.networks.result import Network
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.guessing import is_bookkeeping
from ssmimpute.data.preparation import prepare_from
from ssmimpute.model.spec import Model
from ssmimpute.parallel.journal import Resume, finished_tasks
from ssmimpute.parallel.runner import Runner
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.runs import keep_computed
from ssmimpute.workspace.survey import Survey
from ssmimpute.workspace.work import Workspace

_SUGGESTED = 5


def network_of(work: Workspace, of: Analysis | OpenCohort) -> Network | None:
    """Returns the last network that was found, unless the data, or how they are read, have changed since."""
    return work.computed(_kind(of), network_inputs(of))


def keep_network(work: Workspace, of: Analysis | OpenCohort, network: Network | None) -> Workspace:
    return keep_computed(work, _kind(of), network_inputs(of), network) if network else work


def asked_for(network: Network) -> list[str]:
    """Returns the columns as the user chose them, with a column of two categories in place of its indicator."""
    return [name.partition(LEVEL)[0] if name in network.data.references else name for name in network.columns]


def last_columns(work: Workspace, of: Analysis | OpenCohort) -> list[str]:
    """Returns the columns of the last network, even if a newer export has outdated it."""
    return asked_for(kept.value) if (kept := work.kept.get(_kind(of))) else []


def network_inputs(of: Analysis | OpenCohort) -> object:
    return of.files if isinstance(of, Analysis) else of.members, of.model.data, of.model.time


def network_job(
    work: Workspace, of: Analysis | OpenCohort, columns: Sequence[str], folder: Resume = None
) -> Callable[..., Network]:
    """Returns the work of finding the network, which takes the keyword `progress`."""
    model = network_model(columns, of.model.data, of.model.time)
    if isinstance(of, Analysis):
        return lambda progress: own_network(prepare_from(of.catalogue, model), work.settings, progress=progress)
    return partial(
        group_network, of.members, model, work.settings, Work(Runner(), finished_tasks(folder or of.finished))
    )


def suggested_columns(survey: Survey, model: Model) -> list[str]:
    """Proposes the outcome, and then columns that are asked together with it, or else the predictors."""
    catalogue, asked = survey.catalogue(model), list[str]()
    with suppress(SSMImputeError, KeyError):
        (own,), table = catalogue.in_use([model.outcome])[:1], catalogue.tables[0]
        is_skipped = table[own.column].isna()
        asked = [
            name
            for name in catalogue.numeric
            if name in table and not is_bookkeeping(name) and name not in survey.times[0] and table[name].nunique() > 1
            if is_skipped.any() and (table[name].isna() == is_skipped).mean() > 0.98
        ]
    offered = survey.offered(model)
    names = [name for name in dict.fromkeys([model.outcome, *asked[:_SUGGESTED]]) if name in offered]
    if len(names) > 2:  # A total would be determined by its items, so it gives way to them.
        return names[len(asked) > _SUGGESTED and model.outcome not in asked :][:_SUGGESTED]
    return [name for name in dict.fromkeys([*names, *survey.predictors(model)]) if name in offered][:_SUGGESTED]


def _kind(of: Analysis | OpenCohort) -> str:
    return f"network {of.person if isinstance(of, Analysis) else of.study}"
