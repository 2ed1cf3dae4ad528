import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from reference import run_python

import pygsp_joint as pj

DEMO = 'import runpy; runpy.run_module("pygsp_joint", run_name="__main__")'


def check_tables(printed):
    rows = [
        re.findall(r" (\d+\.\d\d)\b", line) for line in printed.splitlines() if line[:2] == "  "
    ]
    *disjoint, joint, polynomial = (float(row[0]) for row in rows if len(row) == 1)
    assert len(disjoint) == 4
    assert disjoint == sorted(disjoint, reverse=True)
    assert max(joint, polynomial) < min(disjoint)
    filling = np.array([row for row in rows if len(row) == 2], float)
    assert filling.shape == (4, 2)
    assert (filling[-1] < filling[:-1]).all()
    for held in re.search(r"interval holds (\d+)% and (\d+)%", printed).groups():
        assert 86 <= int(held) <= 94
    assert "simulated" in printed


def test_the_demo_runs_compiled_and_saves_its_figure(tmp_path):
    printed = run_python(DEMO, cwd=tmp_path)
    check_tables(printed)
    assert "Engine: numba" in printed
    assert Path(printed.split("Figure: ")[1].strip()).read_bytes().startswith(b"\x89PNG")


def test_the_demo_runs_without_extras(tmp_path):
    printed = run_python(DEMO, ["numba", "matplotlib", "pandas", "xarray", "dask"], cwd=tmp_path)
    check_tables(printed)
    assert "Engine: scipy" in printed
    assert '".[plot]"' in printed
    assert not list(tmp_path.iterdir())


def test_the_weather_is_what_pandas_reads():
    weather, folder = (
        pj.datasets.us_weather(),
        Path(pj.datasets.__file__).parent / "us_weather_2025",
    )
    table = pd.read_csv(folder / "temperature.csv", index_col=0, parse_dates=True)
    assert_array_equal(weather.readings, table[list(weather.ids)].T)
    assert_array_equal(weather.dates, table.index)
    edges = pd.read_csv(folder / "edges.csv")
    ends = [pd.Index(weather.ids).get_indexer(edges[end]) for end in ("target", "source")]
    assert_array_equal(np.ravel(weather.graph.W[*ends]), edges.weight)
    assert tuple(weather.graph.coords[0]) == (-98.2444, 26.1792)
    assert "doi:10.7289/V5D21VHZ" in weather.credit
