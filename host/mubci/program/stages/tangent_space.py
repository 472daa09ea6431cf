"""Stages from a window of sources to Riemannian features."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from mubci.arrays import Floats, Indices
from mubci.program.stages import Stage, Tolerance


@dataclass(frozen=True, eq=False)
class View(Stage):
    """The spectrum of a window's first samples, as many as `taper` has, from `first_bin` on.

    Each bin is multiplied by its entry in `gains`. `filters` is (filters, bins), and weighs powers.
    """

    kind = "view"
    taper: Floats
    fft_size: int
    first_bin: int
    gains: Floats
    filters: Floats

    def spectrum(self, window: Floats) -> NDArray[np.complex128]:
        whole = np.fft.rfft(window[..., : len(self.taper)] * self.taper, self.fft_size)
        return whole[..., self.first_bin : self.first_bin + len(self.gains)] * self.gains


@dataclass(frozen=True, eq=False)
class Spectra(Stage):
    """(sources, samples) → a matrix for each of the first view's bands, then each view's powers.

    A matrix is the band's mean cross-spectrum, with its imaginary (antisymmetric) part added to its real
    (symmetric) one. Each row of `bands` is a first bin and one past the last, in that view.
    """

    kind = "spectra"
    tolerance = Tolerance(1e-3, relative=1e-3)
    bands: Indices
    views: tuple[View, ...]

    def apply(self, values: Floats) -> Floats:
        spectra = [view.spectrum(values) for view in self.views]
        parts = []
        for first, end in self.bands:
            band = spectra[0][..., first:end]
            cross = band @ band.conj().mT / (end - first)
            parts.append(cross.real + cross.imag)
        parts += [np.abs(bins) ** 2 @ view.filters.T for view, bins in zip(self.views, spectra, strict=True)]
        return np.concatenate([part.reshape(*values.shape[:-2], -1) for part in parts], axis=-1)


@dataclass(frozen=True, eq=False)
class Tangent(Stage):
    """Maps the output of `Spectra` into the tangent space, and takes the logarithm of its powers.

    Each matrix is whitened by its entry in `whiten`, and gains `ridge` on its diagonal. It gives the
    upper triangle of its real part's logarithm, times √2 off the diagonal, then its imaginary coherences.
    """

    kind = "tangent"
    tolerance = Tolerance(1e-3)
    whiten: Floats
    ridge: float
    power_floor: float

    def apply(self, values: Floats) -> Floats:
        batch, sources = values.shape[:-1], self.whiten.shape[-1]
        stored = (
            self.whiten @ values[..., : self.whiten.size].reshape(*batch, *self.whiten.shape) @ self.whiten
        )
        real = (stored + stored.mT) / 2 + self.ridge * np.eye(sources)
        deviations = np.sqrt(np.einsum("...ii->...i", real))
        coherence = (stored - stored.mT) / 2 / deviations[..., None] / deviations[..., None, :]
        logarithm = packed(matrix_function(real, np.log))
        bands = np.concatenate([logarithm, coherence[..., *np.triu_indices(sources, 1)]], axis=-1)
        powers = np.log(values[..., self.whiten.size :] + self.power_floor)
        return np.concatenate([bands.reshape(*batch, -1), powers], axis=-1)


def matrix_function(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.mT)


def packed(matrices: Floats) -> Floats:
    """The upper triangle, times √2 off the diagonal, so that its length is the matrix's norm."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return np.asarray(matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


def unpacked(vectors: Floats) -> Floats:
    side = isqrt(2 * vectors.shape[-1])
    rows, columns = np.triu_indices(side)
    matrices = np.empty((*vectors.shape[:-1], side, side))
    matrices[..., rows, columns] = vectors / np.where(rows == columns, 1, np.sqrt(2))
    matrices[..., columns, rows] = matrices[..., rows, columns]
    return matrices
