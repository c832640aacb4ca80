"""Runs a network's chains round by round, until they agree. A group's chains run in parallel, and can resume."""

import base64
import io
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ssm_core import CHAINS, NetworkEstimates, Panel, Progress, Segment, Series, run_segment, side_by_side
from ssmimpute.analyses.cohort.tasks import Work
from ssmimpute.fitting.fingerprint import key_of
from ssmimpute.fitting.settings import Settings

_SWEEPS = 150  # Of each chain in a round. A group's rounds are three times as long.
_BURN_IN = 30  # For one participant. A group's takes a whole round.
_MOST_ROUNDS = 40


def estimates_of(
    people: Sequence[Series], settings: Settings, work: Work | None, progress: Progress
) -> NetworkEstimates:
    """Samples until the chains agree. `work` runs the chains of a group, and is None for one participant."""
    panel, fewest = Panel.of(people), 2 if work else 1
    kept, rounds = -(-settings.imputations // (CHAINS * fewest)), list[list[Segment]]()
    key = key_of(["network", settings.seed, kept], panel.lowest, panel.highest, panel.basis, panel.days)
    for number in count():
        progress(share := 1 - 0.6**number, message := f"Round {number + 1}, until the chains agree")
        if work:
            tasks = {
                key_of([key, number, chain])[:24]: partial(
                    run_segment, panel, last, (settings.seed, number, chain), 3 * _SWEEPS, kept, is_group=True
                )
                for chain, last in enumerate(rounds[-1] if rounds else [None] * CHAINS)
            }
            rounds.append(_in_parallel(tasks, work, partial(progress, share, message)))
        else:
            last, sweeps = (rounds[-1][0], _SWEEPS) if rounds else (None, _BURN_IN)
            rounds.append(
                [run_segment(side_by_side(panel), last, (settings.seed, number), sweeps, kept, is_group=False)]
            )
        # Chains that have not met were still on their way, so a quarter of what has run counts as the burn-in.
        found = NetworkEstimates(panel, rounds[1 + number // 4 :], work is not None)
        if number >= fewest and (found.mixing.is_good or number == _MOST_ROUNDS):
            break
    return found


def _in_parallel(tasks: Mapping[str, Callable[[], Segment]], work: Work, check_in: Callable[[], None]) -> list[Segment]:
    packed = {key: partial(_packed, task) for key, task in tasks.items()}
    work.runner.run(packed, work.done, lambda *_: check_in(), "chains")
    return [_unpacked(work.done, key, task) for key, task in packed.items()]


def _packed(task: Callable[[], Segment]) -> str:
    """Runs the task, and returns its arrays as text, which a journal can hold."""
    arrays: dict[str, Any] = task()
    np.savez_compressed(buffer := io.BytesIO(), allow_pickle=False, **arrays)
    return base64.b64encode(buffer.getvalue()).decode()


def _unpacked(done: MutableMapping[str, Any], key: str, task: Callable[[], str]) -> Segment:
    def read() -> Segment:
        return dict(np.load(io.BytesIO(base64.b64decode(done[key])), allow_pickle=False))

    try:
        return read()
    except Exception:  # The stored segment is damaged, so compute it again.
        done[key] = task()
        return read()
