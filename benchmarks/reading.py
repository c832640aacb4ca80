"""Time and memory to read a long file, and a raw Beiwe download: python -m benchmarks.reading"""

import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import ssmimpute
from benchmarks.support.targets import Figure, show
from benchmarks.support.timing import peak_gigabytes
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.choosing import choose
from ssmimpute.workspace.opening import open_sheet
from ssmimpute.workspace.work import Workspace

PEOPLE, DAYS = 1000, 1000
ZONE, KINDS = "America/New_York", ("Outgoing Call", "Incoming Call", "Missed Call")


def write(path: Path) -> None:
    rng, rows = np.random.default_rng(0), PEOPLE * DAYS
    times = np.tile(pd.date_range("2021-01-01 08:00", periods=DAYS), PEOPLE) + rng.integers(0, 43_200, rows).astype(
        "m8[s]"
    )
    columns = {
        "participant": np.repeat([f"P{number:04}" for number in range(PEOPLE)], DAYS),
        "timestamp": times,
        "mood": np.where(rng.random(rows) < 0.3, np.nan, rng.integers(0, 33, rows)),
        "steps": rng.integers(100, 20_000, rows),
        "calls": rng.poisson(3, rows),
        "sleep": rng.normal(7, 1, rows),
        "temperature": rng.normal(12, 8, rows).round(1),
        "place": rng.choice(["home", "work", "away"], rows),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def measure(path: Path) -> bool:
    """Times what the Data page does after an upload, and after a participant is chosen."""
    start, file = time.perf_counter(), DataFile(path)
    work = open_sheet(Workspace(), file, None)
    people, ready = work.opened.survey.people, time.perf_counter()
    work = choose(work, "participant", people[-1])
    assert (len(people), len(work.opened.prepared().table)) == (PEOPLE, DAYS)
    figures = [
        Figure("until a participant can be chosen, s", ready - start, 0.0, highest=10.0),
        Figure("from the choice to the daily table, s", time.perf_counter() - ready, 0.0),
        Figure("peak memory of the process, GB", peak_gigabytes(), 0.0, highest=1.5),
    ]
    return show(f"{PEOPLE * DAYS:,} rows of 8 columns, {path.stat().st_size / 1e6:.0f} MB", figures)


def write_download(path: Path, people: int) -> pd.DataFrame:
    """Writes a Beiwe download of one year for each person, and returns a table of the calls in it.

    It has a daily survey, and a file of calls for every hour.
    """
    rng, hours = np.random.default_rng(0), pd.date_range("2023-01-01", periods=365 * 24, freq="h")
    header, calls = "timestamp,UTC time,hashed phone number,call type,duration in seconds", []
    survey = "question id,question type,question text,question answer options,answer\nq,slider,Mood,,"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for person in (f"p{number:02}" for number in range(people)):
            for start, name in zip(
                hours.as_unit("ms").asi8, hours.strftime("%Y-%m-%d %H_00_00+00_00.csv"), strict=True
            ):
                own = [
                    (
                        start + rng.integers(3_600_000),
                        "",
                        f"hash{rng.integers(40)}",
                        KINDS[rng.integers(3)],
                        rng.integers(600),
                    )
                    for _ in range(1 + rng.poisson(0.5))
                ]
                text = "\n".join([header, *(",".join(map(str, call)) for call in own)])
                archive.writestr(f"{person}/calls/{name}.zst", pa.compress(text.encode(), "zstd", asbytes=True))
                if name[11:13] == "20":
                    archive.writestr(f"{person}/survey_answers/s/{name}", f"{survey}{rng.integers(11)}")
                calls += [(person, *call) for call in own]
    return pd.DataFrame(calls, columns=["person", "time", "utc", "contact", "kind", "seconds"])


def download(folder: Path) -> bool:
    seconds = {}
    for people in (5, 20):
        calls = write_download(path := folder / "study.zip", people)
        start, table = time.perf_counter(), ssmimpute.read(path)
        seconds[people] = time.perf_counter() - start
    terms = [{"column": name} for name in ("calls_out", "people_called")]
    days = ssmimpute.prepare(
        table, {"outcome": "Mood", "terms": terms, "data": {"participant": "p19", "time_zone": ZONE}}
    )
    own = calls.query("person == 'p19' and kind == 'Outgoing Call'")
    dates = pd.to_datetime(own["time"], unit="ms", utc=True).dt.tz_convert(ZONE).dt.tz_localize(None).dt.normalize()
    expected = own.groupby(dates)["contact"].agg(["size", "nunique"]).reindex(days.table.index, fill_value=0)
    figures = [
        Figure("to read it, s", seconds[20], 0.0),
        Figure("against a quarter of the files", seconds[20] / seconds[5], 0.0, highest=5.2),
        Figure(
            "counts that differ from pandas's",
            (days.table.iloc[:, 1:].to_numpy() != expected.to_numpy()).sum(),
            0.0,
            highest=0,
        ),
        Figure("peak memory of the process, GB", peak_gigabytes(), 0.0, highest=1.5),
    ]
    return show(f"A Beiwe download of 20 people and a year, {path.stat().st_size / 1e6:.0f} MB", figures)


def main() -> int:
    if sys.argv[1:]:
        return 0 if measure(Path(sys.argv[1])) else 1
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "long.csv"))
        # Measure in a separate process, so that writing the file does not count toward the memory.
        status = subprocess.call([sys.executable, "-m", "benchmarks.reading", str(path)])
        return status if download(Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(main())
