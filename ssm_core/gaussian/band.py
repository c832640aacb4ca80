"""Cholesky factors of symmetric band matrices, in LAPACK's lower storage: band[d, j] = A[j + d, j]."""

from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.lapack import dpbtrf, dtbtrs, dtrtri, ztbtrs

from ssm_core.arrays import FloatArray

_WIDEST_FOR_ONE_SOLVE = 4  # The widest band for `_inverse_by_one_solve`, whose time grows as size · bandwidth⁴.
_CACHED_CELLS = 60_000  # About how many numbers fit in the processor's cache.
_WIDEST_FOR_PAIRS = 9
_SMALLEST_BLOCK = 16  # Below this, Python's overhead per block outweighs the arithmetic.


class Factor:
    """The `lower` factor L of A = L Lᵀ. Its methods take (count, size) `vectors`."""

    def __init__(self, lower: FloatArray) -> None:
        self.lower = lower

    @classmethod
    def of(cls, band: FloatArray) -> "Factor":
        """Factorise a positive definite band matrix. This overwrites `band`."""
        lower, info = dpbtrf(band, lower=1, overwrite_ab=1)
        if info:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        return cls(lower)

    def forward(self, vectors: FloatArray) -> FloatArray:
        """L⁻¹ v for each row v. It overwrites `vectors`."""
        if len(self.lower) > 3 * len(vectors) or len(vectors) == 1:
            return dtbtrs(self.lower, vectors.T, uplo="L", overwrite_b=1)[0].T
        if len(self.lower) - 1 > _WIDEST_FOR_PAIRS:
            vectors = substitute(self._unit, vectors)
            return np.multiply(vectors, self._reciprocals, out=vectors)  # Dividing afterward is faster.
        # BLAS's overhead for each unknown dominates here, so two real rows packed as one complex row cost no more than
        # one.
        first, second = vectors[len(vectors) // 2 :], vectors[: len(vectors) // 2]
        pairs = first.astype(complex)
        pairs.imag[: len(second)] = second
        pairs = ztbtrs(self._unit.astype(complex), pairs.T, uplo="L", diag="U", overwrite_b=1)[0].T
        np.multiply(pairs.real, self._reciprocals, out=first)
        np.multiply(pairs.imag[: len(second)], self._reciprocals, out=second)
        return vectors

    def backward(self, vectors: FloatArray) -> FloatArray:
        """L⁻ᵀ v for each row v."""
        return substitute(self._unit, vectors * self._reciprocals, transposed=True)

    def inverse_band(self) -> FloatArray:
        """The entries of A⁻¹ that lie inside A's band, in the same storage (Takahashi's recursion)."""
        if len(self.lower) - 1 > _WIDEST_FOR_ONE_SOLVE:
            return _inverse_by_blocks(self.lower)
        return _inverse_by_one_solve(self._unit, self._reciprocals)

    @cached_property
    def _reciprocals(self) -> FloatArray:
        return 1 / self.lower[0]

    @cached_property
    def _unit(self) -> FloatArray:
        """L with each column divided by its diagonal entry. With so few rows, repeating beats broadcasting."""
        unit = self._reciprocals.repeat(len(self.lower)).reshape(-1, len(self.lower)).T
        return np.multiply(unit, self.lower, out=unit)


def substitute(unit: FloatArray, vectors: FloatArray, *, transposed: bool = False) -> FloatArray:
    """U⁻¹ v or U⁻ᵀ v for each row v of the (count, size) `vectors`, which it overwrites. U's diagonal counts as 1."""
    return dtbtrs(unit, vectors.T, uplo="L", trans="T" if transposed else "N", diag="U", overwrite_b=1)[0].T


def autoregression(inputs: FloatArray, rho: FloatArray | float, lags: tuple[int, ...] = (1,)) -> FloatArray:
    """x_t = Σ_k rho_k,t · x_(t − lags_k) + inputs_t, from zero. `rho` broadcasts to (lags, days)."""
    recursion = np.zeros((max(lags, default=0) + 1, inputs.size))
    for lag, values in zip(lags, np.broadcast_to(rho, (len(lags), inputs.size)), strict=True):
        recursion[lag, :-lag] = -values[lag:]
    return substitute(recursion, np.array(inputs, ndmin=2, dtype=float))[0]


def _inverse_by_one_solve(unit: FloatArray, reciprocals: FloatArray) -> FloatArray:
    """Solves Σ_k L[j+k, j] · S[j+k, j+d] = [d = 0] / L[j, j] for all j and d at once.

    With S[j+d, j] numbered j · rows + d, each equation holds only its own unknown and later ones,
    so together they form one triangular band system. It is built and solved in pieces, from the end.
    """
    rows, size = unit.shape
    places, inverse = _places(rows), np.zeros((size, rows))
    inverse[:, 0], piece = reciprocals**2, _CACHED_CELLS // places.shape[1]
    for end in range(size, 0, -piece):
        own = np.s_[max(end - piece, 0) : end + rows - 1]
        system = unit.T[own] @ places
        system[end - own.start :] = 0.0  # These are solved already.
        system = system.reshape(-1, places.shape[1] // rows).T
        inverse[own] = substitute(system, inverse[own].reshape(1, -1), transposed=True).reshape(-1, rows)
    return inverse.T


@cache
def _places(rows: int) -> FloatArray:
    """Return the matrix that scatters a column of L into the band of `_inverse_by_one_solve`'s equations."""
    places = np.zeros((rows, rows, max(rows - 1, 1) ** 2 + 1))
    for k, d in product(range(1, rows), range(rows)):
        places[k, d, min(k, d) * rows + abs(k - d) - d] = 1.0
    return places.reshape(rows, -1)


def _inverse_by_blocks(factor: FloatArray) -> FloatArray:
    """Run Takahashi's recursion on L cut into square blocks, which makes L block bidiagonal."""
    rows, size = factor.shape
    block = max(rows - 1, _SMALLEST_BLOCK)
    count = -(-size // block)
    columns = np.zeros((count * block, rows))
    columns[size:, 0] = 1.0
    columns[:size] = factor.T
    columns[size - min(rows, size) : size] *= np.arange(rows) < np.arange(min(rows, size), 0, -1)[:, None]

    def band_of(panels: FloatArray) -> FloatArray:
        """A view of (count, block, 2 · block) transposed panels, each a diagonal block and the block below it."""
        between, down, across = panels.strides
        return as_strided(panels, (count, block, rows), (between, down + across, across))

    panels = np.zeros((count, block, 2 * block))
    band_of(panels)[:] = columns.reshape(count, block, rows)
    del columns  # For a long series of many slots, each of these arrays is large.
    inverses = np.array([dtrtri(own, lower=1)[0] for own in panels[:, :, :block].mT])
    gains = -inverses.mT @ panels[:, :, block:]
    panels[:, :, :block], later = inverses.mT @ inverses, np.zeros((block, block))
    for gain, diagonal, beside in zip(gains[::-1], panels[::-1, :, :block], panels[::-1, :, block:], strict=True):
        np.matmul(gain, later, out=beside)
        later = diagonal
        later += beside @ gain.T
    return band_of(panels).reshape(-1, rows)[:size].T
