"""The limits on the size of a data file, and the checks that enforce them."""

from ssm_core import SSMImputeError

MAX_BYTES = 200_000_000  # The app's uploader has the same limit.
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_MEMBERS = 1_000_000  # Beiwe writes a file for each hour of each log.


def check_bytes(size: int, name: str, *, unpacked: bool = False) -> None:
    if size > (limit := MAX_UNPACKED_BYTES if unpacked else MAX_BYTES):
        most = f"{limit // 1_000_000} MB" + (" once unpacked" if unpacked else "")
        raise SSMImputeError(
            f"'{name}' holds more than {most}, which is the limit. Export fewer participants or columns."
        )


def check_shape(rows: int, columns: int, name: str) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise SSMImputeError(
                f"'{name}' has more than {limit:,} {what}, which is the limit. Export fewer participants or columns."
            )
