"""How much more memory this process may take."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def available_bytes() -> float:
    """Return the least that the machine, ``ulimit`` and the control groups leave, if any tells."""
    return max(0, min(_on_machine(), *_under_ulimit(), *_in_cgroups(), math.inf))


def _numbers(path: Path) -> dict[str, int]:
    """Read lines such as ``VmSize: 12 kB`` or ``active_file 4096``, as bytes."""
    try:
        rows = [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {
        row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1)
        for row in rows
        if len(row) > 1 and row[1].isdigit()
    }


def _on_machine() -> float:
    found = _numbers(_PROC / "meminfo")
    if "MemAvailable" in found:
        return found["MemAvailable"] + found.get("SwapFree", 0)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return math.inf


def _under_ulimit() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = _numbers(_PROC / "self" / "status")
    for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - used.get(name, 0)


def _in_cgroups() -> Iterator[int]:
    """Look at the process's own group and at each above it, since all their limits bind."""
    try:
        lines = (_PROC / "self" / "cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:  # Version 2
            root, names, prefix = _CGROUPS, ("memory.max", "memory.current"), ""
        elif "memory" in controllers.split(","):
            root, prefix = _CGROUPS / "memory", "total_"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (root / part for part in (group, *group.parents)):
            with contextlib.suppress(OSError, ValueError):  # No such group here, or "max".
                limit, used = (int((folder / name).read_text()) for name in names)
                # Cached files count as used, but give way.
                stat = _numbers(folder / "memory.stat")
                cached = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                yield limit - max(used - cached, 0)
