"""Runs the command line with slow fits and a slow Model page, as on a busy machine."""

import sys
import time

from ssmimpute.cli import main
from ssmimpute.fitting import fit
from ssmimpute.present.tables.rows import Rows

FIT_SECONDS, ROW_SECONDS = 5.0, 0.08
_fit_prepared, _name = fit.fit_prepared, Rows.name


def _slow_fit(data, model, settings, progress):
    for tick in range(50):
        progress(tick / 50, "Waiting")
        time.sleep(FIT_SECONDS / 50)
    return _fit_prepared(data, model, settings, progress)


def _slow_name(rows, position):
    time.sleep(ROW_SECONDS)
    return _name(rows, position)


if __name__ == "__main__":
    fit.fit_prepared, Rows.name = _slow_fit, _slow_name
    sys.exit(main())
