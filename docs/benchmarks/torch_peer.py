"""The filter on PyTorch's threaded sparse product, as a peer built from other libraries."""

import warnings

import numpy as np
import torch
from numpy.polynomial.chebyshev import chebinterpolate
from scipy import fft, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from workload import response

WIDTHS = (8, 32, 128)  # Frequencies at a time. Which is best depends on the cache.
_EXACT_ORDER = 45


class TorchPeer:
    """Clenshaw's recurrence in float64, with the vertices in reverse Cuthill-McKee order."""

    def __init__(self, laplacian, lmax):
        self.lmax, self.vertices = lmax, reverse_cuthill_mckee(laplacian, True).astype(int)
        self.places = np.argsort(self.vertices)
        twice = 4 / lmax * laplacian - 2 * sparse.eye_array(len(self.vertices), format="csr")
        twice = twice[self.vertices][:, self.vertices].sorted_indices()
        arrays = (twice.indptr.astype(np.int32), twice.indices.astype(np.int32), twice.data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # PyTorch calls its sparse tensors a beta.
            self.twice = torch.sparse_csr_tensor(*map(torch.from_numpy, arrays), twice.shape)

    def series(self, n_times, order):
        """Return the ``(order + 1, frequencies)`` Chebyshev coefficients of the response."""
        lambda_t = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(n_times))
        table = chebinterpolate(
            lambda x: response(lambda_t, self.lmax * (1 + x[:, None]) / 2), order
        )
        return torch.from_numpy(table)

    def lowest_order(self, error):
        """Return the lowest order with at most this relative error, on a short white signal."""
        X = np.random.default_rng(0).standard_normal((len(self.vertices), 16))
        exact = self.filter(X, self.series(16, _EXACT_ORDER), 8)
        for order in range(1, _EXACT_ORDER):
            found = self.filter(X, self.series(16, order), 8)
            if np.linalg.norm(found - exact) <= error * np.linalg.norm(exact):
                return order
        return _EXACT_ORDER

    def filter(self, X, series, width):
        spectrum = torch.from_numpy(fft.rfft(X[self.vertices], workers=-1))
        for block, terms in zip(spectrum.split(width, 1), series.split(width, 1), strict=True):
            block.copy_(self._clenshaw(block.contiguous(), terms))
        return fft.irfft(spectrum.numpy(), X.shape[1], workers=-1)[self.places]

    def _clenshaw(self, x, terms):
        ahead, behind = terms[-1] * x, torch.zeros_like(x)
        for order in reversed(range(len(terms) - 1)):
            # The product is real, on real and imaginary parts side by side. The last is halved.
            source, target = (torch.view_as_real(b).flatten(1) for b in (ahead, behind))
            target.addmm_(self.twice, source, beta=-1, alpha=1 if order else 0.5)
            ahead, behind = behind.addcmul_(terms[order], x), ahead
        return ahead
