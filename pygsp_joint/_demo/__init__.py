"""The demo: the paper's interference cancellation, and gap filling, on real temperatures."""

import argparse
import textwrap
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pygsp_joint import datasets
from pygsp_joint._demo import filling, interference
from pygsp_joint._demo.figure import draw
from pygsp_joint.engines.recurrence import has_numba


def main() -> None:
    """Print two tables and save one figure."""
    parser = argparse.ArgumentParser("python -m pygsp_joint", description=__doc__)
    parser.add_argument("--figure", type=Path, default="pygsp_joint_demo.png", help="where to save")
    path = parser.parse_args().figure.resolve()
    if not path.parent.is_dir():
        parser.error(f"the folder {path.parent} does not exist")

    weather = datasets.us_weather()
    # Another process fills, while this one compiles the kernel, filters and draws.
    with ProcessPoolExecutor(1) as pool:
        masks = filling.masks(weather)
        trials = {name: pool.submit(filling.run, weather, hidden) for name, hidden in masks.items()}
        experiment = _filtering(weather)
        ending, failure = f"Figure: {path}", None
        try:
            draw(experiment, weather, path)
        except ImportError:
            ending = 'No figure, because matplotlib is missing. To get it: pip install ".[plot]"'
        except (OSError, ValueError) as error:
            failure = f"The figure could not be saved: {error}. Choose a place with --figure.\n"
        _filling({name: trial.result() for name, trial in trials.items()})
    if failure:
        parser.exit(1, failure)
    print(ending)


def _filtering(weather: datasets.Dataset) -> interference.Experiment:
    engine = "numba" if has_numba() else "scipy"
    _say("Daily temperatures at 144 US stations in 2025 (NOAA GHCN-Daily, Menne et al., 2012).")
    _say(
        "1. Interference cancellation. The signal is real: the temperatures less each station's "
        "seasonal cycle. The interference is simulated: a seeded resonance with a 7-day period, "
        "as strong as the signal. g is the clean signal's graph spectrum, smoothed, and f is the "
        "simulation's own time spectrum. Each disjoint filter is the best for these spectra."
    )
    experiment = interference.run(weather, engine)
    _table(["RMS error (°C)"], {name: [error] for name, error in experiment.errors.items()})
    if engine == "numba":
        _say("Engine: numba (compiled).")
    else:
        _say('Engine: scipy. For the compiled one: pip install ".[fast]"')
    return experiment


def _filling(trials: dict[str, filling.Trial]) -> None:
    _say(
        f"2. Filling. Real readings are hidden, {filling.HIDDEN:.0%} at random or in outages of 12 "
        "to 47 days, and each method fills them from the rest. Nothing is simulated, and no "
        "spectrum is given. Errors are RMS, in °C."
    )
    errors = [trial.errors for trial in trials.values()]
    _table(list(trials), {name: [column[name] for column in errors] for name in errors[0]})
    held = " and ".join(f"{trial.held:.0%}" for trial in trials.values())
    _say(f"The model's {filling.LEVEL:.0%} interval holds {held} of the hidden readings.")


def _say(text: str) -> None:
    print(textwrap.fill(text, 88), end="\n\n", flush=True)


def _table(titles: list[str], rows: dict[str, list[float]]) -> None:
    print(f"  {'':<36}" + "".join(f"{title:>16}" for title in titles))
    for name, errors in rows.items():
        print(f"  {name:<36}" + "".join(f"{error:>16.2f}" for error in errors))
    print(flush=True)
