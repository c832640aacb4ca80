"""The command line. Heavy modules load only once a command needs them."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import ssmimpute
from ssmimpute import SSMImputeError

if TYPE_CHECKING:
    import pandas as pd

    from ssmimpute import Model, Result


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or arguments[0].startswith(("--port", "--no-browser")):
        arguments.insert(0, "app")
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except SSMImputeError as error:
        print(f"ssmimpute: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ssmimpute",
        description="Time-varying effects and imputation for one participant. With no command, starts the app.",
    )
    parser.add_argument("--version", action="version", version=f"ssmimpute {ssmimpute.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    app = commands.add_parser("app", help="start the app in the browser", allow_abbrev=False)
    app.add_argument("--port", type=int, metavar="N", help="default: the first free one from 8501")
    app.add_argument("--no-browser", action="store_true", help="print the address without opening it")
    app.set_defaults(run=_app)

    fit = commands.add_parser("fit", help="fit a model and print its coefficients", allow_abbrev=False)
    _add_fit_options(fit)
    fit.add_argument("--out", type=Path, metavar="DIR", help="write every table there as CSV, with summary.json")
    fit.set_defaults(run=_fit)

    report = commands.add_parser("report", help="fit a model and write one HTML file", allow_abbrev=False)
    _add_fit_options(report)
    report.add_argument("--out", type=Path, metavar="FILE.html", required=True, help="the file to write")
    report.add_argument("--events", type=Path, metavar="FILE", help="a table of dated clinical events")
    report.add_argument("--hide-identifier", action="store_true", help="leave out the participant and the files' names")
    report.add_argument("--study-days", action="store_true", help="show day numbers in place of dates")
    report.set_defaults(run=_report)

    simulate = commands.add_parser("simulate", help="run a simulation study", allow_abbrev=False)
    _add_study_options(simulate)
    simulate.set_defaults(run=_simulate)
    return parser


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="the data; further files join on the day")
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--model", type=Path, metavar="MODEL.toml", help="a model file")
    model.add_argument("--outcome", metavar="COLUMN", help="explain this column, with dynamics chosen by auto")
    parser.add_argument(
        "--predictors", type=_names, metavar="A,B", help="with --outcome: columns with a same-day effect"
    )
    parser.add_argument("--time", metavar="COLUMN", help="the column of dates or day numbers (default: found)")
    parser.add_argument("--participant", metavar="ID", help="whose rows to take from a file with several people")
    parser.add_argument("--sheet", metavar="NAME", help="which table to take from a file with several")
    parser.add_argument("--method", default="exact", metavar="M", help="exact (default), ssmimpute, ssmmp, or a rival")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the imputations (default: 0)")
    parser.add_argument("--level", type=float, default=0.95, metavar="P", help="of all intervals (default: 0.95)")
    parser.add_argument("--imputations", type=int, default=20, metavar="M", help="completed series (default: 20)")


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    scenarios = "stationary, non-stationary, clinical (default), clinical-break"
    source.add_argument("--scenarios", type=_names, default=["clinical"], metavar="A,B", help=scenarios)
    source.add_argument(
        "--like", type=Path, nargs="+", metavar="FILE", help="simulate this participant, as fitted by --model"
    )
    parser.add_argument("--model", type=Path, metavar="MODEL.toml", help="with --like")
    parser.add_argument(
        "--mechanisms", type=_names, metavar="A,B", help="mcar (default), mar, mnar; with --like, own (default)"
    )
    parser.add_argument("--missing", type=_rates, metavar="P,Q", help="missing rates (default: 0.5)")
    parser.add_argument(
        "--methods", type=_names, metavar="A,B", help="or all (default: exact,ssmimpute,complete-cases+ssm)"
    )
    parser.add_argument("--series", type=int, default=100, metavar="N", help="for each cell (default: 100)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--imputations", type=int, default=10, metavar="M", help="default: 10")
    parser.add_argument("--workers", type=int, metavar="N", help="default: all cores")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for tables and figures; the same command resumes from it"
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _rates(text: str) -> list[float]:
    try:
        return [float(rate) for rate in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write rates like 0.25,0.5, not {text}") from None


def _app(options: argparse.Namespace) -> None:
    from ssmimpute.launch import run_app

    run_app(options.port, open_browser=not options.no_browser)


def _result(options: argparse.Namespace) -> "Result":
    if options.model and options.predictors:
        raise SSMImputeError("--predictors goes with --outcome. With --model, add the terms to the model file.")
    if options.model:
        model = ssmimpute.Model.load(options.model)
    else:
        model = ssmimpute.Model.default(options.outcome, options.predictors)
    data = replace(
        model.data, participant=options.participant or model.data.participant, sheet=options.sheet or model.data.sheet
    )
    model = replace(model, time=options.time or model.time, data=data)
    table = _tables(options.files, model)
    result = ssmimpute.fit(table, model, options.method, options.seed, options.level, options.imputations)
    _warn(result.warnings)
    return result


def _tables(paths: Sequence[Path], model: "Model") -> "list[pd.DataFrame]":
    from ssmimpute.data.sources import about_file

    tables = []
    for file, path in enumerate(paths):
        with about_file(file, ""):
            tables.append(ssmimpute.read(path, sheet=model.data.of_file(file).sheet))
    return tables


def _fit(options: argparse.Namespace) -> None:
    from ssmimpute.output.exports import output_files
    from ssmimpute.output.files import write_files
    from ssmimpute.output.text import summary

    result = _result(options)
    if options.out:
        write_files(options.out, output_files(result))
    _print(summary(result))


def _simulate(options: argparse.Namespace) -> None:
    from ssmimpute.output.files import write_files
    from ssmimpute.simulation.files import readable_summary, study_files, troubles

    if bool(options.like) != bool(options.model):
        raise SSMImputeError("--like and --model go together: the participant's file, and the model to take as true.")
    source = options.scenarios
    if options.like:
        model = ssmimpute.Model.load(options.model)
        source = ssmimpute.fit(_tables(options.like, model), model, seed=options.seed)
        _warn(source.warnings)
    names = ("mechanisms", "missing", "methods", "series", "seed", "imputations", "workers")
    grid = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    study = ssmimpute.simulate(source, **grid, resume=options.out, progress=_ProgressLine())
    _warn(troubles(study))
    if options.out:
        write_files(options.out, study_files(study))
    _print(readable_summary(study.summary).to_string(index=False))


class _ProgressLine:
    """Rewrites one line on a terminal. In a log it prints each twentieth of the way."""

    def __init__(self) -> None:
        self._step = -1

    def __call__(self, fraction: float, message: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{message}", end="\n" * (fraction == 1), file=sys.stderr)
        elif int(20 * fraction) > self._step:
            print(message, file=sys.stderr)
        self._step = int(20 * fraction)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _print(text: str) -> None:
    """A console that lacks a column's script must not cost the user the table."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def _report(options: argparse.Namespace) -> None:
    from ssmimpute.output.files import write_files
    from ssmimpute.output.report import report

    if options.out.suffix.lower() not in (".html", ".htm"):
        raise SSMImputeError(f"The report is a web page, so give --out a name that ends in .html, not '{options.out}'.")
    table, result = options.events and ssmimpute.read(options.events), _result(options)
    who = result.model.data.participant
    events = ssmimpute.events_in(table, who) if options.events else ()
    display = ssmimpute.Display(events=events, hide_identifier=options.hide_identifier, study_days=options.study_days)
    name = " + ".join(path.name for path in options.files) + (f", participant {who}" if who else "")
    shifted = None
    with suppress(SSMImputeError):  # Nothing is missing, or the method has no imputations to shift.
        shifted = ssmimpute.sensitivity(result)
    write_files(options.out.parent, {options.out.name: report(result, display, name=name, sensitivity=shifted)})
    print(f"Wrote {options.out}")
