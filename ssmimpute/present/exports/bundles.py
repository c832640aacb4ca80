"""Exports a result for other programs: a workbook, imputations for R's mice, and a script that repeats the fit."""

import io
from collections.abc import Mapping, Sequence
from pprint import pformat

import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.course.questions import Asked, Course
from ssmimpute.analyses.effects import effects
from ssmimpute.analyses.recent import lately, recent_table
from ssmimpute.analyses.rhythm import daily_rhythm
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.fitting.guards import takes_a
from ssmimpute.fitting.result import TABLES, Result, takes_a_result
from ssmimpute.present.exports.files import summary_json, to_csv, zipped_for_excel
from ssmimpute.present.findings.sentences import findings
from ssmimpute.present.naming.display import Display, shown
from ssmimpute.present.tables.analyses import event_table
from ssmimpute.present.tables.checks import checks
from ssmimpute.present.tables.fit import multiple_imputations
from ssmimpute.reading.cells.words import folded
from ssmimpute.version import __version__

_MOST_SHEET_ROWS = 200_000


def all_tables(result: Result, display: Display | None = None, asked: Asked | None = None) -> dict[str, pd.DataFrame]:
    said = {"findings": findings(result, display), "effects": effects(result), "checks": checks(result)}
    said["recent"] = recent_table([lately(result.data, level=result.level)])
    said |= Course.of(result, asked or Asked()).tables
    said |= {"daily_rhythm": daily_rhythm(result)} if result.record.summary.within_day else {}
    return said | {name: getattr(result, name) for name in TABLES}


def _discreet(result: Result, display: Display | None) -> Result:
    return shown(result, Display(hide_identifier=True))[0] if display and display.hide_identifier else result


def output_files(result: Result, display: Display | None = None, asked: Asked | None = None) -> dict[str, str]:
    result = _discreet(result, display)
    tables = all_tables(result, display, asked) | {"mice": mice_table(result)}
    return {f"{name}.csv": to_csv(table) for name, table in tables.items()} | {"summary.json": summary_json(result)}


def zipped_tables(result: Result, display: Display | None = None) -> bytes:
    return zipped_for_excel(output_files(result, display))


@takes_a_result
def workbook(result: Result, display: Display | None = None) -> bytes:
    """Returns the bytes of an `.xlsx` file: a sheet with the warnings, and then a sheet for each table.

    Text stays text, even if it starts like a formula.

    Args:
        result: What `fit` returned.
        display: Labels, units, events, and what to hide.

    Example:
        >>> _ = (folder / "results.xlsx").write_bytes(workbook(result))
    """
    result = _discreet(result, display)
    tables = all_tables(result, display) | {"events": event_table(display.events if display else ())}
    about = [
        ("converged", "yes" if result.converged else "NO: do not trust these numbers"),
        *(("warning", w) for w in result.warnings),
    ]
    about += [(key, str(getattr(result, key))) for key in ("method", "seed", "level", "fingerprint")]
    about += [("version", __version__), *(("log", line) for line in result.log)]
    about += [
        ("left out", f"'{name}' is too long: take its CSV file.")
        for name, t in tables.items()
        if len(t) > _MOST_SHEET_ROWS
    ]
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl", datetime_format="YYYY-MM-DD") as writer:
        for name, table in {"about": pd.DataFrame(about, columns=["what", "value"]), **tables}.items():
            if 0 < len(table) <= _MOST_SHEET_ROWS:
                table.replace(ILLEGAL_CHARACTERS_RE, "", regex=True).to_excel(
                    writer, sheet_name=name, index=False, freeze_panes=(1, 0)
                )
                for column in writer.sheets[name].columns:
                    column[0].parent.column_dimensions[column[0].column_letter].width = min(
                        4 + max(len(str(c.value)) for c in column[:50]), 90
                    )
                    for cell in column:
                        if cell.data_type in ("f", "e"):
                            cell.data_type = "s"
                        elif cell.is_date:
                            cell.number_format = "YYYY-MM-DD" + " HH:MM" * bool(result.data.calendar.clock)
    return buffer.getvalue()


@takes_a(Result, "result", Cohort)
def mice_table(result: Result | Cohort) -> pd.DataFrame:
    """Returns the imputations in the long layout that R's `mice::as.mids` reads.

    The data with their gaps come first, as `.imp` 0, and each imputation follows.

    Args:
        result: What `fit` returned, or `fit_cohort`. A cohort's has the fits that converged, with their
            `participant` and any moderators.

    Example:
        >>> mice_table(result).to_csv(folder / "mice.csv", index=False)
    """
    if isinstance(result, Cohort):
        table = _stacked_for_mice({name: own for name, own in result.results.items() if own.converged})
        people = table.iloc[:, 2]
        return table.assign(**{name: people.map(own) for name, own in result._moderating.items() if name not in table})
    original = result.data.table.reset_index(allow_duplicates=True)
    completed = multiple_imputations(result)
    numbers = [0] * len(original) + list(completed.iloc[:, 0])
    table = pd.concat([original, completed.iloc[:, [1, 2, *range(4, completed.shape[1])]]], ignore_index=True)
    table.insert(0, ".id", table.index % len(original) + 1)
    table.insert(0, ".imp", numbers)
    return table


def _stacked_for_mice(results: Mapping[str, Result]) -> pd.DataFrame:
    if not results:
        raise SSMImputeError(
            "No participant has a fit that converged, so there are no imputations. Try a simpler model."
        )
    indicators = dict.fromkeys(name for own in results.values() for name in own.data.references)
    tables, before, time = [], 0, None
    for name, result in results.items():
        table = mice_table(result)
        time = time or table.columns[2]
        table.columns = [*table.columns[:2], time, *table.columns[3:]]
        table = table.assign(**{own: _absent_level(own, result, table) for own in indicators if own not in table})
        table[".id"] += before
        table.insert(2, "participant", name, allow_duplicates=True)
        tables.append(table)
        before += result.data.calendar.size
    return pd.concat(tables).sort_values([".imp", ".id"], ignore_index=True)


def _absent_level(indicator: str, result: Result, table: pd.DataFrame) -> pd.Series:
    """Returns the values of an indicator that other participants have and this one lacks.

    If that level is this participant's reference, it is 1 wherever their other indicators are 0. Otherwise they never
    chose the level, and it is 0.
    """
    base, _, level = indicator.partition(LEVEL)
    own = {name: levels for name, levels in result.data.references.items() if name.partition(LEVEL)[0] == base}
    chosen = table[list(own)].sum(axis=1, skipna=False)
    return 1 - chosen if any(list(map(folded, levels)) == [folded(level)] for levels in own.values()) else 0 * chosen


def script(result: Result, files: Sequence[str]) -> str:
    """Returns a Python script that repeats the fit. Users' text enters it only as Python literals."""
    model = result.model
    sources = [(name, model.data.of_file(position).sheet) for position, name in enumerate(files)]
    lines = "".join(f"    {line!r}\n" for line in model.to_toml().splitlines(keepends=True))
    alone = 'print("That run borrowed from its cohort, and this one does not: see fit_cohort(borrow=True).")\n'
    return (
        f'"""Repeats an analysis made with SSMimpute {__version__}. Run it in the folder of the data."""\n\n'
        "import tomllib\n\nimport ssmimpute\n\n"
        f"FILES = {pformat(sources)}  # Each with its sheet.\nMODEL = (\n{lines})\n\n"
        "tables = [ssmimpute.read(name, sheet=sheet) for name, sheet in FILES]\n"
        f"result = ssmimpute.fit(tables, tomllib.loads(MODEL), {result.method!r}, seed={result.seed}, "
        f"level={result.level}, "
        f"imputations={max(result.imputations, 2)})\n"
        'print(result.coefficients.to_string(), *result.warnings, sep="\\n")\n'
        f'print("The same data, model and version as before:", result.fingerprint == {result.fingerprint!r})\n'
    ) + alone * bool(result.data.prior)
