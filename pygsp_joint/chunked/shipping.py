"""Getting matrices and coefficients to the tasks, without a task graph that is slow to send."""

import pickle
import uuid
from collections.abc import Mapping
from typing import Any

import dask
from dask.delayed import Delayed
from dask.utils import parse_bytes

from pygsp_joint.signals.arrays import current_client

_SHARE_OF_LIMIT = 1 / 4  # A route has up to three kinds of cargo, and its tasks.


def entries(cargo: Mapping[Any, object]) -> dict[Any, Any]:
    """Return entries of a task graph that give these values.

    Small values are in the graph itself. Large ones go to the current client's cluster now, and
    so once for all computations. They go as tasks, because scattered data dies with its worker.
    """
    client = current_client()
    if client is None:
        return dict(cargo)
    limit = parse_bytes(dask.config.get("distributed.admin.large-graph-warning-threshold"))
    size = max(int(_SHARE_OF_LIMIT * limit), 2**16)
    packed = {key: pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for key, value in cargo.items()}
    if sum(map(len, packed.values())) <= size:
        return dict(cargo)

    def sent(data: bytes) -> list:
        pieces = (data[start : start + size] for start in range(0, len(data), size))
        return [client.submit(bytes, piece, pure=False) for piece in pieces]

    return {key: (_unpacked, sent(data)) for key, data in packed.items()}


def shipped(value: object, name: str) -> Delayed:
    """Make a value one key of the task graph, which a worker fetches once for all its tasks."""
    key = f"{name}-{uuid.uuid4().hex}"
    return Delayed(key, entries({key: value}))


def _unpacked(pieces: list[bytes]) -> object:
    return pickle.loads(b"".join(pieces))
