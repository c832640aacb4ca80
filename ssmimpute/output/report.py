"""A result as one HTML file that opens offline."""

from ssmimpute import figures
from ssmimpute.model.description import equation
from ssmimpute.output.html import element, page
from ssmimpute.output.tables import change_point_table, coefficient_table, percent, variance_table
from ssmimpute.result import Result
from ssmimpute.version import __version__


def report(result: Result) -> str:
    settings = (
        f"Method {result.method}, seed {result.seed}, {percent(result.level)} intervals, SSMimpute {__version__}, "
        f"fingerprint {result.fingerprint}. Coefficients are associations, not causes."
    )
    parts = [
        element("p", equation(result.chosen_model)),
        *(element("p", warning, "warning") for warning in result.warnings),
        element("h2", "Coefficients"),
        coefficient_table(result),
        change_point_table(result),
        figures.trajectories(result),
        element("h2", "Imputation"),
        figures.imputation(result),
        element("h2", "Data and model"),
        *(element("p", text) for text in (" ".join(result.log), *result.dynamics["evidence"], settings)),
        variance_table(result),
        element("pre", result.model.to_toml()),
    ]
    return page(f"SSMimpute: {result.model.outcome}", parts)
