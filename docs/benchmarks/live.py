"""``make benchmark-live``: a monitor's errors and times, which are those of ``docs/live.rst``.

A model is learned from the start of a record. The rest has outages, and comes a row at a time.
``--aqi folder`` adds Beijing's air (pm25_ground.txt, pm25_latlng.txt).
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import samples

import pygsp_joint as pj

SHORT, WINDOW = 24, 48
FLAGGED = 4


def timed(call, *arguments):
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def fills(model, truth, given, steps):
    """Fill each new row in four ways, which all see only the past."""

    def on_window(rows):
        return model.inpaint(rows), model.anomalies(rows)

    monitor, rows, seconds = model.stream(given[: steps[0]]), [], []
    for step in steps:
        past = given[: step + 1]
        (filled, _), push = timed(monitor.push, given.iloc[step])
        seconds.append((push, timed(on_window, past[-SHORT:])[1]))
        others = (model.inpaint(past), model.inpaint(past[-WINDOW:]), past.ffill())
        rows.append([filled, *(table.iloc[-1] for table in others)])
    hidden = (given.isna() & truth.notna()).to_numpy()[steps]
    errors = (np.array(rows).swapaxes(0, 1) - truth.to_numpy()[steps])[:, hidden]
    names = ("push", "inpaint on the whole past", f"inpaint on {WINDOW} steps", "the last value")
    print(f"  RMS error of {hidden.sum():,} fills")
    for name, own in zip(names, errors, strict=True):
        print(f"    {name:<28}{np.sqrt(np.mean(own**2)):>8.3f}")
    push, window = 1e3 * np.mean(seconds, axis=0)
    print(
        f"  A push takes {push:.1f} ms, and inpaint and anomalies on {SHORT} steps take "
        f"{window:.1f} ms: {window / push:.1f} times as long"
    )


def false_readings(model, truth, steps, excess):
    """Raise one reading of the newest row, which follows the last one or a blackout."""
    rng = np.random.default_rng(0)
    for blackout in (0, 12):
        found, others = [], []
        for step in steps:
            row = truth.iloc[step].copy()
            if row.notna().any():
                sensor = rng.choice(row.dropna().index)
                row[sensor] += excess
                scores = model.stream(truth[: step - blackout]).push(row)[1].dropna()
                found.append(scores.pop(sensor) > FLAGGED)
                others.extend(abs(scores) > FLAGGED)
        print(
            f"  {excess} too high, after {blackout} absent steps: {sum(found)} of {len(found)} "
            f"score over {FLAGGED}, and {np.mean(others):.2%} of the other readings",
            flush=True,
        )


def compare(title, sample, n_learned, n_live, excess):
    print(title)
    truth = pd.DataFrame(sample.X.T, sample.times)
    given = truth.mask(samples.outages(sample.X.shape).T)
    given[:n_learned] = truth[:n_learned]
    model = pj.JointModel.from_data(sample.W, truth[:n_learned])
    steps = np.arange(n_learned, n_learned + n_live)
    fills(model, truth, given, steps)
    false_readings(model, truth, steps[12::3], excess)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aqi", type=Path)
    parser.add_argument("--tiny", action="store_true", help="only show that it runs")
    asked = parser.parse_args()
    warnings.filterwarnings("ignore", "Stuck sensors")
    weather = samples.weather()._replace(times=pd.DatetimeIndex(pj.datasets.us_weather().dates))
    compare("US weather", weather.cut(asked.tiny), *((100, 16) if asked.tiny else (200, 165)), 15)
    if asked.aqi:
        compare("AQI-36", samples.aqi(asked.aqi, "ground"), 2_000, 240, 400)
