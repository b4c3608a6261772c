"""How much memory the ranks may use."""

import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI

_CGROUPS = Path("/sys/fs/cgroup")


def available_memory(comm: MPI.Intracomm) -> float:
    """Bytes for all ranks together, if each gets what the tightest machine can give one."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = min(_free_memory(), *_cgroup_limits(), math.inf) / machine.size
    machine.Free()
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        share = min(share, address_space - _idle_address_space())
    return comm.allreduce(share, op=MPI.MIN) * comm.size


def peak_memory(comm: MPI.Intracomm) -> int:
    """The sum of the ranks' largest resident sizes so far, in bytes."""
    return comm.allreduce(_own_peak())


def _own_peak() -> int:
    """On Linux, getrusage would count the process that started this one, such as a large notebook."""
    for line in _lines(Path("/proc/self/status")):
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if os.uname().sysname == "Darwin" else 1024
    )


def _idle_address_space() -> int:
    """Libraries and stacks reserve hundreds of MiB that are not resident, but count against `ulimit -v`."""
    for line in _lines(Path("/proc/self/statm")):
        virtual, resident = map(int, line.split()[:2])
        return (virtual - resident) * os.sysconf("SC_PAGE_SIZE")
    return 0


def _free_memory() -> float:
    for line in _lines(Path("/proc/meminfo")):
        if line.startswith("MemAvailable:"):
            return int(line.split()[1]) * 1024
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and all above it, in version 2 and version 1."""
    for line in _lines(Path("/proc/self/cgroup")):
        _, controllers, name = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            file = _CGROUPS / controllers / level / ("memory.limit_in_bytes" if controllers else "memory.max")
            yield from (int(limit) for limit in _lines(file) if limit.isdigit())


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []
