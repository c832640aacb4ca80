"""Writes and reads saved cohorts, as `docs/saved-analyses.md` describes them, reusing a saved analysis's pieces."""

from dataclasses import replace
from typing import Any

from ssm_core import Notice
from ssmimpute.analyses.cohort.entries import Entry, Own
from ssmimpute.analyses.cohort.members import Member, Members
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display
from ssmimpute.reading.origin import origin
from ssmimpute.store.contents import CohortContents, FitPlan, Person, SavedFiles
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema import analysis
from ssmimpute.store.schema.network import read_network, write_network
from ssmimpute.store.schema.result import read_days, read_result, write_days, write_result
from ssmimpute.store.schema.values import read_notices, write_notices
from ssmimpute.wording.scope import Scope


def write(contents: CohortContents, parts: Parts) -> dict[str, Any]:
    members = contents.members
    return {
        "name": contents.name,
        "study": contents.study,
        "edition": contents.edition,
        "synthetic": contents.synthetic,
        "model": contents.model.to_toml(),
        "auto": contents.auto,
        "borrow": contents.borrow,
        "moderators": contents.moderators,
        "settings": analysis.write_settings(contents.settings),
        "display": analysis.write_display(contents.display),
        "members": [_write_member(name, member, contents.model, parts) for name, member in members.by_name.items()],
        "notices": write_notices(members.notices, Scope()),
        "fit": contents.fit and _write_fit(contents.fit, parts),
        "network": write_network(contents.network, parts),
        "fitted_with": (plan := contents.fitted_with)
        and {"model": plan.model.to_toml(), "settings": analysis.write_settings(plan.settings), "borrow": plan.borrow},
        "edits": [{"name": name, "data": analysis.write_data(files, parts)} for name, files in contents.edits.items()],
        "events": [
            {"study": study, "participant": who, "display": analysis.write_display(Display(events=events))}
            for (study, who), events in contents.events.items()
        ],
        "runs": [
            analysis.write_run(name, run, parts) | {"study": study} for name, (study, run) in contents.runs.items()
        ],
    }


def read(index: dict[str, Any], parts: Parts) -> CohortContents:
    members = {own["name"]: _read_member(own, parts) for own in index["members"]}
    plan: Any = index.get("fitted_with")
    return CohortContents(
        name=index["name"],
        study=index["study"],
        edition=index["edition"],
        synthetic=index["synthetic"],
        members=Members(members, tuple(read_notices(index["notices"], Scope()))),
        model=Model.load(index["model"].encode()),
        auto=index["auto"],
        borrow=index.get("borrow", False),
        settings=analysis.read_settings(index["settings"]),
        display=analysis.read_display(index["display"]),
        fit=index["fit"] and _read_fit(index["fit"], parts),
        network=read_network(index.get("network"), parts),
        moderators=tuple(index.get("moderators", ())),
        fitted_with=plan
        and FitPlan(Model.load(plan["model"].encode()), analysis.read_settings(plan["settings"]), plan["borrow"]),
        edits={own["name"]: analysis.read_data(own["data"], parts) for own in index.get("edits", ())},
        events={
            Person(own["study"], own["participant"]): analysis.read_display(own["display"]).events
            for own in index["events"]
        },
        runs={run["name"]: (run["study"], analysis.read_run(run, parts)) for run in index["runs"]},
    )


def glance(index: dict[str, Any]) -> tuple[str, Model, Display]:
    return (
        f"Cohort of {len(index['members'])}",
        Model.load(index["model"].encode()),
        analysis.read_display(index["display"]),
    )


def write_entry(entry: Entry, parts: Parts) -> dict[str, Any]:
    return {
        "days": entry.data and write_days(entry.data, parts),
        "result": entry.result and write_result(entry.result, parts),
        "refusal": entry.refusal and entry.refusal.to_json(),
    }


def read_entry(entry: dict[str, Any], parts: Parts) -> Entry:
    days, result, refusal = entry["days"], entry["result"], entry["refusal"]
    return Entry(
        days and read_days(days, parts), result and read_result(result, parts), refusal and Notice.from_json(refusal)
    )


def _write_member(name: str, member: Member, model: Model, parts: Parts) -> dict[str, Any]:
    names = [origin(table).get("file", name) for table in member.tables]
    return {
        "name": name,
        "identifier": member.identifier,
        "refusal": member.refusal,
        "data": analysis.write_data(SavedFiles(list(member.tables), names, member.own(model)), parts),
        "about": list(map(parts.add_table, member.about)),
    }


def _read_member(entry: dict[str, Any], parts: Parts) -> Member:
    tables = analysis.read_data(entry["data"], parts).tables
    return Member(tuple(tables), entry["identifier"], entry["refusal"], tuple(map(parts.table, entry["about"])))


def _write_fit(fit: Cohort, parts: Parts) -> dict[str, Any]:
    return {
        "model": fit.model.to_toml(),
        "method": fit.method,
        "seed": fit.seed,
        "level": float(fit.level),
        "moderators": fit._moderators,
        "notices": write_notices(fit._reading_notices, Scope()),
        "entries": [
            {
                "name": name,
                "usual_step": own.usual_step,
                "traits": dict(own.traits),
                "own": [[term, *numbers] for term, numbers in own.own.items()],
                **write_entry(own, parts),
            }
            for name, own in fit._entries.items()
        ],
    }


def _read_fit(fit: dict[str, Any], parts: Parts) -> Cohort:
    entries = {
        own["name"]: replace(
            read_entry(own, parts),
            usual_step=own["usual_step"],
            traits=own["traits"],
            own={term: Own(*numbers) for term, *numbers in own.get("own", ())},
        )
        for own in fit["entries"]
    }
    notices = tuple(read_notices(fit["notices"], Scope()))
    model, moderators = Model.load(fit["model"].encode()), tuple(fit.get("moderators", ()))
    return Cohort(model, fit["method"], fit["seed"], fit.get("level", 0.95), entries, notices, moderators)
