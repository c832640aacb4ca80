"""Writes and reads a network."""

from typing import Any

from ssmimpute.analyses.networks.result import NETWORK_TABLES, Network
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.result import read_days, write_days
from ssmimpute.store.schema.values import read_notices, write_notices


def write_network(network: Network | None, parts: Parts) -> dict[str, Any] | None:
    if network is None:
        return None
    return {
        "tables": {name: parts.add_table(getattr(network, name)) for name in NETWORK_TABLES},
        "converged": bool(network.converged),
        "level": float(network.level),
        "seed": network.seed,
        "hours": network.hours,
        "refusals": dict(network.refusals),
        "days": write_days(network.data, parts),
        "notices": write_notices(network.notices, network.data.scope),
    }


def read_network(entry: dict[str, Any] | None, parts: Parts) -> Network | None:
    if not entry:
        return None
    data = read_days(entry["days"], parts)
    return Network(
        **{name: parts.table(entry["tables"][name]) for name in NETWORK_TABLES},
        **{key: entry[key] for key in ("converged", "level", "seed", "hours", "refusals")},
        data=data,
        notices=read_notices(entry["notices"], data.scope),
    )
