"""Time a call in this checkout and in an earlier release, each in its own process, in turns."""

import functools
import importlib
import inspect
import io
import multiprocessing.connection
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

COMMIT = "86c4bad"
CHECKOUT = Path(__file__).resolve().parents[2]


class Outcome(NamedTuple):
    """A call's best time in seconds, and what its judge made of its last result."""

    seconds: float
    verdict: Any


def race(
    prepare: Callable[..., tuple[Callable, Callable]],
    *arguments: Any,
    rounds: int = 3,
    turn: float = 0.5,
) -> tuple[Outcome, Outcome | None]:
    """Return the outcome in this checkout, and that in the release if git has it.

    ``prepare(*arguments)`` runs once in each process, untimed, and returns ``call`` and
    ``judge(result)``. It is a function at the top of a file in this folder, and that file must
    import under both versions. In each round, a version repeats the call for ``turn`` seconds, and
    at least once, while the other sleeps.
    """
    roots = [CHECKOUT, *([Path(_unpacked().name)] if _unpacked() else [])]
    task = (Path(inspect.getfile(prepare)).stem, prepare.__name__, arguments)
    with ExitStack() as stack:
        lines = [_start(root, stack) for root in roots]
        _ask(lines, task, together=True)
        times = [_ask(lines, turn) for _ in range(rounds)]
        verdicts = _ask(lines, None, together=True)
    ours, *theirs = map(Outcome, map(min, zip(*times, strict=True)), verdicts)
    return ours, theirs[0] if theirs else None


@functools.cache
def _unpacked() -> tempfile.TemporaryDirectory | None:
    command = ["git", "-C", str(CHECKOUT), "archive", COMMIT, "pygsp_joint"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipped the times of release {COMMIT}: they need git and a clone with that commit.")
        return None
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _start(root: Path, stack: ExitStack) -> Any:
    ours, theirs = multiprocessing.connection.Pipe()
    command = [sys.executable, __file__, str(root), str(theirs.fileno())]
    with theirs:
        process = subprocess.Popen(command, pass_fds=[theirs.fileno()])
    stack.callback(process.wait)
    stack.callback(process.kill)
    return stack.enter_context(ours)


def _ask(lines: list, message: Any, together: bool = False) -> list:
    if not together:
        return [_ask([line], message, together=True)[0] for line in lines]
    for line in lines:
        line.send(message)
    try:
        return [line.recv() for line in lines]
    except EOFError:
        raise RuntimeError("A timed process failed. Its error is printed above.") from None


def _serve(root: str, line: Any) -> None:
    sys.path.insert(0, root)
    os.environ["PYTHONPATH"] = root  # For the workers that a call may start.
    assert Path(importlib.import_module("pygsp_joint").__file__).is_relative_to(root)
    module, name, arguments = line.recv()
    call, judge = getattr(importlib.import_module(module), name)(*arguments)
    line.send(None)
    result = None
    while (turn := line.recv()) is not None:
        times: list[float] = []
        while not times or sum(times) < turn:
            result, start = None, time.perf_counter()
            result = call()
            times.append(time.perf_counter() - start)
        line.send(min(times))
    line.send(judge(result))


if __name__ == "__main__":
    _serve(sys.argv[1], multiprocessing.connection.Connection(int(sys.argv[2])))
