"""Store objects with their outputs: ``python write.py FILE``, with a release installed.

``d2d4e17.pickle.gz`` was written at that commit. Add a file for a later release, and keep the old.
"""

import gzip
import pickle
import sys

import numpy as np
import pygsp

import pygsp_joint as pj


def graphs(W, X):
    for boundary in ("periodic", "reflect", "zero"):
        for representation in ("laplacian", "normalized", "adjacency", "directed"):
            J = pj.TemporalGraph(W, 8, 4, representation, boundary, labels="abcdef")
            outputs = {"L": J.L.toarray(), "joint_laplacian": J.joint_laplacian.toarray()}
            yield f"{boundary} {representation}", (J, outputs | {"jft": J.jft(X)})
    G = pygsp.graphs.Graph(W + W.T)
    G.compute_fourier_basis()
    J = pj.TemporalGraph(G, 8)
    yield "with a basis", (J, {"jft": J.jft(X)})


def filters(W, X):
    named = pj.filters
    for boundary in ("periodic", "reflect", "zero"):
        J = pj.TemporalGraph(W, 8, 4, boundary=boundary)
        smooth = named.Tikhonov(J, 2, 0.5)
        found = {
            "Tikhonov": named.Tikhonov(J, [1, 2], 0.5),
            "Diffusion": named.Diffusion(J, 2, damping=0.1),
            "Wave": named.Wave(J, 1.5, damping=0.2, mass=0.1),
            "fit": smooth.fit(3, 4, causal=False),
            "monomial": pj.PolynomialFilter.from_monomial(J, [[1, 2], [3, 4]]),
            "adjoint": named.Diffusion(J).adjoint(),
        }
        if boundary == "periodic":
            spectrum = pj.estimate_psd(J, X)
            found |= {
                "LowPass": named.LowPass(J, 1, transition=0.5),
                "HighPass": named.HighPass(J, 1),
                "BandPass": named.BandPass(J, 0.5, 1),
                "Notch": named.Notch(J, 1),
                "Meyer": named.Meyer(J, 2, 2),
                "DynamicWavelets": named.DynamicWavelets(J, np.cos, found["Wave"]),
                "Wiener": named.Wiener(J, spectrum, 0.5),
                "InterferenceCanceller": named.InterferenceCanceller(J, np.exp, np.abs),
                "spectrum": spectrum,
                "dual": found["Tikhonov"].inverse(),
                "complement": smooth.complement(2),
                "separable": pj.JointFilter.separable(J, np.cos, ([1, 2], [1, 0.5])),
                "frequency response": pj.JointFilter.from_frequency_response(J, np.add),
                "PyGSP": pj.JointFilter.separable(J, pygsp.filters.Filter(J.graph, np.cos)),
            }
        for name, f in found.items():
            yield f"{boundary} {name}", (f, f.filter(X, method="exact"))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    W, X = rng.random((6, 6)) * (1 - np.eye(6)), rng.standard_normal((6, 8))
    stored = {"X": X, "graphs": dict(graphs(W, X)), "filters": dict(filters(W + W.T, X))}
    with gzip.open(sys.argv[1], "wb") as file:
        pickle.dump(stored, file, protocol=4)
