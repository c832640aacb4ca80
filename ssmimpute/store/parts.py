"""The arrays and tables beside a saved analysis's JSON, each named after a digest of its bytes."""

import hashlib
import io

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Parts:
    """The binary members of a saved file. Adding an array or a table returns the name that the JSON stores."""

    def __init__(self, contents: dict[str, bytes] | None = None) -> None:
        self.contents = {} if contents is None else contents

    def add_array(self, array: ArrayLike) -> str:
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        return self._add(buffer.getvalue(), "npy")

    def add_table(self, table: pd.DataFrame) -> str:
        return self._add(table.to_parquet(), "parquet")

    def array(self, name: str) -> np.ndarray:
        return np.load(self._opened(name), allow_pickle=False)

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self._opened(name))

    def _add(self, content: bytes, ending: str) -> str:
        self.contents[name := f"{_digest(content)}.{ending}"] = content
        return name

    def _opened(self, name: str) -> io.BytesIO:
        if not name.startswith(_digest(self.contents[name])):
            raise ValueError(f"{name} is damaged.")
        return io.BytesIO(self.contents[name])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
