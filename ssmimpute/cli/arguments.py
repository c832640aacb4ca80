"""Defines the commands and their flags."""

import argparse
from pathlib import Path

import ssmimpute
from ssmimpute.cli import commands as run


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ssmimpute",
        description="Time-varying effects and imputation for daily series with gaps. With no command, starts the app.",
    )
    parser.add_argument("--version", action="version", version=f"ssmimpute {ssmimpute.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    app = commands.add_parser("app", help="start the app in the browser", allow_abbrev=False)
    app.add_argument("--port", type=int, metavar="N", help="default: the first free one from 8501")
    app.add_argument("--no-browser", action="store_true", help="print the address without opening it")
    app.add_argument("--autosave", type=Path, metavar="DIR", help="keep the work there as it changes")
    app.set_defaults(run=run.app)

    fit = commands.add_parser("fit", help="fit a model and print its coefficients", allow_abbrev=False)
    _add_fit_options(fit)
    fit.add_argument("--out", type=Path, metavar="DIR", help="write every table there as CSV, with summary.json")
    fit.set_defaults(run=run.fit)

    report = commands.add_parser("report", help="fit a model and write one HTML file", allow_abbrev=False)
    _add_fit_options(report)
    report.add_argument("--out", type=Path, metavar="FILE.html", required=True, help="the file to write")
    _add_report_options(report)
    report.set_defaults(run=run.report)

    cohort = commands.add_parser("cohort", help="fit one model to every participant", allow_abbrev=False)
    _add_cohort_options(cohort)
    cohort.add_argument(
        "--out", type=Path, metavar="DIR", help="for tables and a report; the same command resumes from it"
    )
    cohort.add_argument(
        "--borrow", action=argparse.BooleanOptionalAction, default=True, help="take each fit's priors from the cohort"
    )
    cohort.add_argument(
        "--moderators", type=_names, default=(), metavar="A,B", help="columns, such as an arm, that tell who differs"
    )
    cohort.set_defaults(run=run.cohort)

    review = commands.add_parser(
        "review", help="write one page on who has changed lately, or is silent", allow_abbrev=False
    )
    _add_cohort_options(review)
    review.add_argument("--out", type=Path, metavar="FILE.html", required=True, help="the file to write")
    review.add_argument("--as-of", metavar="DATE", help="the last day to count (default: the export's last)")
    review.set_defaults(run=run.review)

    network = commands.add_parser("network", help="find the links between several symptoms", allow_abbrev=False)
    network.add_argument("files", type=Path, nargs="+", metavar="FILE", help="of one participant, or of several")
    network.add_argument("--columns", type=_names, metavar="A,B,C", required=True, help="from 2 to 12")
    network.add_argument("--model", type=Path, metavar="MODEL.toml", help="read the data as this model file does")
    network.add_argument("--participant", metavar="ID", help="take only this one from a file with several people")
    network.add_argument("--out", type=Path, metavar="DIR", help="for tables and a picture; a group resumes from it")
    _add_reading_options(network)
    _add_draw_options(network)
    _add_runner_options(network)
    network.set_defaults(run=run.network)

    simulate = commands.add_parser("simulate", help="run a simulation study", allow_abbrev=False)
    _add_study_options(simulate)
    simulate.set_defaults(run=run.simulate)
    return parser


def _add_fit_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="the data, or a Beiwe folder; further files join on the day"
    )
    _add_model_options(parser)
    parser.add_argument("--participant", metavar="ID", help="whose rows to take from a file with several people")
    _add_question_options(parser)


def _add_cohort_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="a long file, several files, a zip or a folder"
    )
    _add_model_options(parser)
    _add_runner_options(parser)
    _add_report_options(parser)


def _add_question_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--events", type=Path, metavar="FILE", help="a table of dated clinical events; each one's effect is told"
    )
    parser.add_argument("--before", metavar="DATE", help="the last day that the early warnings may use")
    week = parser.add_mutually_exclusive_group()
    for side in ("above", "below"):
        week.add_argument(
            f"--risk-{side}", type=float, metavar="X", help=f"tell the chance that next week's mean is {side} X"
        )
    parser.add_argument("--shape", choices=("step", "ramp"), default="step", help="of those effects (default: step)")
    parser.add_argument(
        "--what-if", type=_changes, metavar="A=2,B=-1", help="tell the effect of adding that to predictors"
    )
    parser.add_argument(
        "--between", nargs=2, default=(), metavar=("START", "END"), help="the days of --what-if (default: all)"
    )


def _add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hide-identifier", action="store_true", help="leave out the names of participants and files")
    parser.add_argument("--study-days", action="store_true", help="show day numbers in place of dates")
    parser.add_argument("--higher-is", choices=("worse", "better"), help="what a higher outcome means, for the wording")


def _add_runner_options(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="N", help="default: all cores")
    place.add_argument("--scheduler", metavar="ADDRESS", help="send the work, with its data, to your Dask cluster")


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--model", type=Path, metavar="MODEL.toml", help="a model file")
    model.add_argument("--outcome", metavar="COLUMN", help="explain this column, with dynamics chosen by auto")
    parser.add_argument(
        "--predictors", type=_names, metavar="A,B:1", help="with --outcome: columns; B:1 is B one step before"
    )
    parser.add_argument(
        "--auxiliary", type=_names, metavar="C,D", help="columns that inform the missing days, and are no predictors"
    )
    _add_reading_options(parser)
    parser.add_argument(
        "--skip-odds",
        type=float,
        metavar="X",
        help="assume that the odds of skipping are X times as high on a higher day",
    )
    parser.add_argument("--sweep-odds", type=_rates, metavar="X,Y", help="refit under each of these odds of skipping")
    parser.add_argument("--family", metavar="F", help="auto, gaussian, student, ordinal, binary, censored or count")
    parser.add_argument(
        "--method", default="exact", metavar="M", help="exact (default), ssmimpute, ssmmp, or a comparator"
    )
    _add_draw_options(parser)


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--time", metavar="COLUMN", help="the column of dates or day numbers (default: found)")
    parser.add_argument(
        "--step", choices=("day", "week", "month", "prompt"), help="prompt fits each answer at its time"
    )
    parser.add_argument("--participant-column", metavar="COLUMN", help="in a long file (default: found by its name)")
    parser.add_argument("--sheet", metavar="NAME", help="which table to take from a file with several")


def _add_draw_options(parser: argparse.ArgumentParser) -> None:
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
    _add_runner_options(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for tables and figures; the same command resumes from it"
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _changes(text: str) -> dict[str, float]:
    try:
        return {name.strip(): float(amount) for name, amount in (own.rsplit("=", 1) for own in _names(text))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"write changes like steps=2000,sleep=-1, not {text}") from None


def _rates(text: str) -> list[float]:
    try:
        return [float(rate) for rate in _names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers like 0.25,0.5, not {text}") from None
