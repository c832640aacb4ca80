"""What each command does."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ssmimpute
from ssmimpute.basics.writing import JOURNAL, Files, is_among, write_page, write_results
from ssmimpute.cli.console import progress_bar, warn

if TYPE_CHECKING:
    import pandas as pd

    from ssmimpute import Cohort, Display, Effect, Event, Model, Result

_MOST_EFFECTS = 8


def app(options: argparse.Namespace) -> None:
    from ssmimpute.cli.launch import run_app

    run_app(options.port, open_browser=not options.no_browser, autosave=options.autosave)


def _model(options: argparse.Namespace, **choices: str | None) -> "Model":
    """Builds the model from `--model` or `--outcome`. The other flags, and `choices`, override its settings."""
    if options.model and options.predictors:
        raise ssmimpute.SSMImputeError(
            "--predictors goes with --outcome. With --model, add the terms to the model file."
        )
    model = ssmimpute.Model.load(options.model) if options.model else _default_model(options)
    model = replace(model, auxiliary=options.auxiliary or model.auxiliary, family=options.family or model.family)
    model = model if options.skip_odds is None else replace(model, skip_odds=options.skip_odds)
    return _read_as_asked(model, options, **choices)


def _read_as_asked(model: "Model", options: argparse.Namespace, **choices: str | None) -> "Model":
    choices |= {"sheet": options.sheet, "participant_column": options.participant_column, "step": options.step}
    given: dict[str, Any] = {key: value for key, value in choices.items() if value}
    return replace(model, time=options.time or model.time, data=replace(model.data, **given))


def _default_model(options: argparse.Namespace) -> "Model":
    """Builds the model from `--outcome` and `--predictors`. `B:1` is B at lag 1, unless a column has that very name."""
    from ssmimpute.analyses.cohort.files import tables_in
    from ssmimpute.model.choices import DataChoices

    lagged = {name: found for name in options.predictors or () if (found := re.fullmatch(r"(.+):(\d+)", name))}
    tables = tables_in(options.files, DataChoices(sheet=options.sheet))[0].values() if lagged else ()
    lags = {name: (own[1], int(own[2])) for name, own in lagged.items() if not any(name in table for table in tables)}
    model = ssmimpute.Model.default(options.outcome)
    terms = (ssmimpute.Term(*lags.get(name, (name, 0)), "auto") for name in options.predictors or ())
    return replace(model, terms=tuple({term.label: term for term in (*model.terms, *terms)}.values()))


def _result(options: argparse.Namespace) -> "Result":
    model = _model(options, participant=options.participant)
    table = _tables(options.files, model)
    result = ssmimpute.fit(table, model, options.method, options.seed, options.level, options.imputations)
    warn(result.warnings, notes=set(result.notices.query("severity == 'remark'")["text"]))
    return result


def _with_questions(options: argparse.Namespace) -> "tuple[Result, tuple[Event, ...], list[Effect]]":
    """Fits the model, and returns the result, the events, and the effects that `--events` and `--what-if` ask for.

    An event whose effect cannot be estimated, as with too few answers, gets a warning and does not stop the others.
    """
    from ssmimpute.analyses.events import by_label

    if options.between and not options.what_if:
        raise ssmimpute.SSMImputeError("--between gives the days of --what-if. Add that, as in --what-if steps=2000.")
    table, result, effects = options.events and ssmimpute.read(options.events), _result(options), []
    who, order = result.model.data.participant or result.data.identifier, result.model.data.date_order
    events = ssmimpute.events_in(table, who, order) if options.events else ()
    for own in list(by_label(events, result.data.calendar).values())[:_MOST_EFFECTS]:
        try:
            effects.append(ssmimpute.event_effect(result, own, shape=options.shape))
        except ssmimpute.SSMImputeError as error:
            warn([str(error)])
    return (
        result,
        events,
        effects + ([ssmimpute.what_if(result, options.what_if, *options.between)] if options.what_if else []),
    )


def _display(options: argparse.Namespace) -> "Display":
    return ssmimpute.Display(
        hide_identifier=options.hide_identifier, study_days=options.study_days, higher_is=options.higher_is
    )


def _tables(paths: Sequence[Path], model: "Model") -> "list[pd.DataFrame]":
    from ssmimpute.data.sources import about_file

    tables = []
    for file, path in enumerate(paths):
        with about_file(file, ""):
            tables.append(ssmimpute.read(path, sheet=model.data.of_file(file).sheet))
    return tables


def _inputs(options: argparse.Namespace) -> list[Path]:
    from ssmimpute.analyses.cohort.files import expanded

    lists = (getattr(options, name, None) or () for name in ("files", "like"))
    single = (getattr(options, name, None) for name in ("model", "events"))
    return list(expanded([*chain(*lists), *filter(None, single)]))


def _write(options: argparse.Namespace, files: Files) -> None:
    for name, other in write_results(options.out, files, _inputs(options)).items():
        warn(
            [f"'{options.out / name}' is an input or a file of yours, and stays as it is. That result is in '{other}'."]
        )


def _write_page(options: argparse.Namespace, page: str) -> None:
    if (path := write_page(options.out, page)) != options.out:
        warn([f"'{options.out}' is a file of yours, or was edited, and stays as it is."])
    print(f"Wrote {path}")


def _check_page(options: argparse.Namespace) -> None:
    if options.out.suffix.lower() not in (".html", ".htm"):
        raise ssmimpute.SSMImputeError(
            f"This writes a web page, so give --out a name that ends in .html, not '{options.out}'."
        )
    if is_among(options.out, _inputs(options)):
        raise ssmimpute.SSMImputeError(
            f"'{options.out}' is one of the inputs, and would be lost. Give --out another name."
        )


def _swept(source: "Result | Cohort", options: argparse.Namespace) -> dict[str, str]:
    """Prints the odds at which each finding is lost, if `--sweep-odds` asks for that, and returns the table's file."""
    from ssmimpute.present.exports.files import to_csv

    if not options.sweep_odds:
        return {}
    table = ssmimpute.sensitivity(source, odds=options.sweep_odds)
    points = ssmimpute.tipping_points(table).dropna(axis=1, how="all").query("clear").drop(columns="clear")
    print(
        "Clear findings, and any odds of skipping at which they are lost:",
        points.to_string(index=False, na_rep=""),
        "",
        sep="\n",
    )
    return {"sensitivity.csv": to_csv(table)}


def fit(options: argparse.Namespace) -> None:
    from ssmimpute.analyses.course.questions import Asked
    from ssmimpute.present.exports.bundles import output_files
    from ssmimpute.present.exports.files import to_csv
    from ssmimpute.present.findings.counterfactuals import Told
    from ssmimpute.present.findings.course import CourseStory
    from ssmimpute.present.findings.story import Story
    from ssmimpute.present.tables.text import summary

    result, _, effects = _with_questions(options)
    asked, swept = Asked(options.before, options.risk_above, options.risk_below), _swept(result, options)
    cards = [own for own in CourseStory.of(result, None, asked).cards if own.text]
    if options.out:
        daily = {f"effect-{number}.csv": to_csv(own.daily) for number, own in enumerate(effects, start=1)}
        _write(options, output_files(result, asked=asked) | daily | swept)
    print(summary(result), f"Lately. {Story.of(result, None).sentences['Lately']}", sep="\n\n")
    print(
        *(f"{own.heading}. {own.text}" for own in cards),
        "Early warnings are signs under study, and no alarm.",
        sep="\n",
    )
    for told in (Told.of(effect, result, None) for effect in effects):
        warn(told.warnings)
        print(f"\n{told.title}? {told.verdict} {told.assumptions}")


def simulate(options: argparse.Namespace) -> None:
    from ssmimpute.present.tables.study import readable_summary, study_files, troubles

    if bool(options.like) != bool(options.model):
        raise ssmimpute.SSMImputeError(
            "--like and --model go together: the participant's file, and the model to take as true."
        )
    source = options.scenarios
    if options.like:
        model = ssmimpute.Model.load(options.model)
        source = ssmimpute.fit(_tables(options.like, model), model, seed=options.seed)
        warn(source.warnings)
    names = ("mechanisms", "missing", "methods", "series", "seed", "imputations", "workers", "scheduler")
    grid = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    with progress_bar() as progress:
        study = ssmimpute.simulate(source, **grid, resume=options.out, progress=progress)
    warn(troubles(study))
    if options.out:
        _write(options, study_files(study))
    print(readable_summary(study.summary).to_string(index=False))


def report(options: argparse.Namespace) -> None:
    from ssmimpute.present.naming.display import shown_label

    _check_page(options)
    result, events, effects = _with_questions(options)
    who, display = result.model.data.participant, replace(_display(options), events=events)
    name = " + ".join(path.name for path in options.files) + (f", participant {who}" if who else "")
    if events and (display.hide_identifier or display.study_days):
        labels = dict.fromkeys(shown_label(own.label, result.data, display) for own in events)
        warn([f"Check that no name or date is left in the events' labels: {'; '.join(labels)}"])
    shifted = None
    if options.sweep_odds:
        shifted = ssmimpute.sensitivity(result, odds=options.sweep_odds)
    else:
        with suppress(ssmimpute.SSMImputeError):  # Nothing is missing, or the method has no imputations to shift.
            shifted = ssmimpute.sensitivity(result)
    asked = {key: getattr(options, key) for key in ("before", "risk_above", "risk_below")}
    _write_page(options, ssmimpute.report(result, display, name=name, sensitivity=shifted, effects=effects, **asked))


def cohort(options: argparse.Namespace) -> None:
    from statistics import mode

    from ssmimpute.present.cohort.summary import cohort_text, shared_doubts, shown_cohort

    names = ("method", "seed", "level", "imputations", "borrow", "moderators", "workers", "scheduler")
    settings = {name: getattr(options, name) for name in names}
    model = _model(options)
    with progress_bar() as progress:
        found = ssmimpute.fit_cohort(options.files, model, **settings, resume=options.out, progress=progress)
    warn([*found.warnings, *shared_doubts(found._entries)])
    swept = _swept(found, options)
    if options.out:
        from ssmimpute.present.documents.cohort_report import cohort_files
        from ssmimpute.present.exports.files import to_csv

        display = _display(options)
        name = options.files[0].name if len(options.files) == 1 else ""
        report = ssmimpute.report(found, display, name=name)
        files = cohort_files(shown := shown_cohort(found, display)) | {"report.html": report} | swept
        if any(result.converged for result in found.results.values()):
            files["mice.csv"] = to_csv(ssmimpute.mice_table(shown))
        _write(options, files)
        if options.hide_identifier or options.study_days:
            warn([f"'{options.out / JOURNAL}' still holds identifiers and dates. Do not share it."])
    print(cohort_text(found))
    if not found.results:
        raise ssmimpute.SSMImputeError(
            f"No participant could be fitted. The commonest reason: {mode(found.refusals.values())}"
        )


def network(options: argparse.Namespace) -> None:
    from ssmimpute.present.documents.html import render
    from ssmimpute.present.documents.views import network_views
    from ssmimpute.present.exports.network import network_files, network_text

    model = ssmimpute.Model.load(options.model or {"outcome": "any"})
    model = _read_as_asked(model, options, participant=options.participant)
    settings = {name: getattr(options, name) for name in ("seed", "level", "imputations", "workers", "scheduler")}
    with progress_bar() as progress:
        found = ssmimpute.network(
            options.files,
            options.columns,
            data=model.data,
            time=model.time,
            **settings,
            resume=options.out,
            progress=progress,
        )
    warn([*found.warnings, *(f"Participant {name}: {reason}" for name, reason in found.refusals.items())])
    if options.out:
        page = render("views.html", title="SSMimpute", views=network_views(found, display := ssmimpute.Display()))
        _write(options, network_files(found, display) | {"network.html": page})
    print(network_text(found))


def review(options: argparse.Namespace) -> None:
    from ssmimpute.analyses.cohort.entries import prepared_entry
    from ssmimpute.analyses.cohort.members import members_of
    from ssmimpute.analyses.cohort.questions import check_answered
    from ssmimpute.model.checks import time_value
    from ssmimpute.present.cohort.roster import review_page, roster_of
    from ssmimpute.present.cohort.summary import shared_doubts, shown_entries
    from ssmimpute.wording.scope import Scope

    _check_page(options)
    model, display = _model(options), _display(options)
    as_of = options.as_of and time_value(options.as_of, f"'{options.as_of}'")
    members = members_of(options.files, model.data)
    entries = {name: prepared_entry(member, replace(model, terms=())) for name, member in members.by_name.items()}
    check_answered(entries)
    unread = [f"{name}: {entry.reason}" for name, entry in entries.items() if not entry.answers]
    if len(unread) == len(entries):
        raise ssmimpute.SSMImputeError(f"Nobody's answers could be read. {unread[0]}")
    warn([*Scope().warnings(members.notices), *unread])
    found, doubts = roster_of(entries, display, as_of), shared_doubts(shown_entries(entries, display, plain=True))
    print(f"{found.title}: {found.tally} {found.chance}")
    _write_page(options, review_page(found, doubts))
