"""Real readings that come with the package."""

import csv
from dataclasses import dataclass
from importlib import resources

import numpy as np
from numpy.typing import NDArray
from pygsp.graphs import Graph
from scipy import sparse

from pygsp_joint.graph.sources import LabelledGraph, on_unit_sphere

__all__ = ["Dataset", "us_weather"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Readings on a sensor network; see :func:`us_weather`.

    Examples
    --------
    >>> weather = pj.datasets.us_weather()
    >>> pj.TemporalGraph(weather.graph, len(weather.dates), labels=weather.ids).shape
    (144, 365)
    """

    graph: Graph
    """The network, with longitude and latitude as its ``coords``."""
    readings: NDArray
    """Stations by dates, NaN where missing."""
    dates: NDArray
    """The time of each column, as ``datetime64``."""
    names: tuple[str, ...]
    """The name of each station."""
    ids: tuple[str, ...]
    """The source's identifier of each station."""
    credit: str
    """The data's description and source, to be passed on with it."""


def us_weather() -> Dataset:
    """Return the daily mean temperature in °C at 144 US stations through 2025.

    Each station is joined to its six nearest neighbours. The source is Menne et al. (2012),
    Global Historical Climatology Network - Daily, Version 3, NOAA National Climatic Data Center,
    doi:10.7289/V5D21VHZ.

    Examples
    --------
    >>> weather = pj.datasets.us_weather()
    >>> weather.readings.shape, int(weather.graph.n_edges), int(np.isnan(weather.readings).sum())
    ((144, 365), 509, 44)
    >>> print(weather.names[0], weather.dates[0])
    MCALLEN MILLER INTL AP 2025-01-01
    """
    folder = resources.files(__name__) / "us_weather_2025"

    def table(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text("utf-8").splitlines()))

    stations, edges, days = table("stations.csv"), table("edges.csv"), table("temperature.csv")
    vertex = {station["station"]: index for index, station in enumerate(stations)}
    ends = tuple([vertex[edge[end]] for edge in edges] for end in ("source", "target"))
    weights = sparse.csr_matrix(([float(e["weight"]) for e in edges], ends), (len(vertex),) * 2)
    places = [[float(station["longitude"]), float(station["latitude"])] for station in stations]
    return Dataset(
        graph=LabelledGraph(
            weights + weights.T, None, coords=places, points=on_unit_sphere(places)
        ),
        readings=np.array([[float(day[station] or "nan") for day in days] for station in vertex]),
        dates=np.array([day["date"] for day in days], "datetime64[D]"),
        names=tuple(station["name"] for station in stations),
        ids=tuple(vertex),
        credit=(folder / "README.md").read_text("utf-8"),
    )
