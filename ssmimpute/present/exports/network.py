"""Exports a network as CSV and JSON files, and words it for a terminal."""

import json

from ssmimpute.analyses.networks.result import NETWORK_TABLES, Network
from ssmimpute.present.cohort.summary import aliases
from ssmimpute.present.exports.files import to_csv
from ssmimpute.present.findings.network import NetworkStory
from ssmimpute.present.naming.display import Display
from ssmimpute.version import __version__


def network_files(network: Network, display: Display) -> dict[str, str]:
    """If identifiers are hidden, participants have the numbers that the cohort's pages give them. Dates always stay."""
    tables, hidden = {name: getattr(network, name) for name in NETWORK_TABLES}, display.hide_identifier
    if hidden:
        tables |= {
            name: own.assign(participant=own["participant"].map(shown_names(network, display))).sort_values(
                "participant", kind="stable"
            )
            for name, own in tables.items()
            if "participant" in own
        }
    about = {key: getattr(network, key) for key in ("converged", "hours", "seed", "level")}
    about["warnings"] = NetworkStory(network, display).warnings if hidden else network.warnings
    about |= {"version": __version__} | ({} if hidden else {"refusals": dict(network.refusals)})
    files = {f"network-{name}.csv": to_csv(table) for name, table in tables.items()}
    return files | {"network.json": json.dumps(about, indent=2, ensure_ascii=False) + "\n"}


def shown_names(network: Network, display: Display) -> dict[str, str]:
    return aliases([*network.people["participant"].unique(), *network.refusals], display)


def network_text(network: Network) -> str:
    story, edges = NetworkStory(network, Display()), network.edges
    parts = [
        f"{heading}\n"
        + (edges[edges["kind"] == kind].drop(columns="kind").to_string(index=False, float_format="{:.2f}".format))
        for kind, heading in story.headings.items()
    ]
    return "\n\n".join([*parts, *(f"{heading}. {text}" for heading, text in story.cards.items())])
