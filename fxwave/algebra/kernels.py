"""Compiles and loads kernels.c, once for each width of block."""

import functools
import os
import platform
import shlex
import subprocess
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from numpy.typing import DTypeLike

from fxwave.errors import FxwaveError
from fxwave.runtime.cache import cached

BATCH = 4  # time steps whose matrices are formed together
SLICE = 4  # rows of a matrix whose entries are interleaved
BAND = 16  # frequencies that share a vector
_CACHE_LINE = 64
_SOURCE = Path(__file__).with_suffix(".c")
_HEADER = Path(__file__).with_suffix(".h").read_text(encoding="utf-8")
_TYPES = {"float64": "double", "float32": "float", "int32": "int", "int64": "long", "uint64": "uint64_t"}

ffi = cffi.FFI()
ffi.cdef(_HEADER.replace("Real *", "void *"))
_POINTER_TYPES = {np.dtype(name): ffi.typeof(f"{c_name}[]") for name, c_name in _TYPES.items()}


def padded(columns: int) -> int:
    """The narrowest width of block that holds so many columns."""
    return columns if columns <= 2 else -(-columns // 4) * 4


def working_precision(width: int) -> np.dtype:
    """The preconditioner's type. Single precision pays only where a row of doubles overflows a register."""
    return np.dtype(np.float32 if width > 4 else np.float64)


def working_width(width: int) -> int:
    """The width of the preconditioner's blocks. Four more columns of zeros can make a row whole, wide vectors."""
    return width if working_precision(width) == np.float64 else -(-width // 8) * 8


def block(rows: int, width: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = rows * width * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, width)


def pointer(array: np.ndarray | None) -> Any:
    """A typed pointer that keeps its array alive. A wrong type or a strided array raises."""
    return ffi.NULL if array is None else ffi.from_buffer(_POINTER_TYPES[array.dtype], array)


@functools.cache
def kernels(width: int) -> Any:
    command = [
        *shlex.split(os.environ.get("CC") or "cc"),
        *("-O3", "-shared", "-fPIC", f"-DWIDTH={width}", f"-DBATCH={BATCH}", f"-DSLICE={SLICE}"),
        f"-DBAND={BAND}",
        *(f"-DReal={_TYPES[working_precision(width).name]}", f"-DREAL_WIDTH={working_width(width)}"),
        *shlex.split(os.environ.get("FXWAVE_CFLAGS", "-march=native")),
    ]

    def build(folder: Path) -> None:
        try:
            subprocess.run([*command, _SOURCE, "-o", folder / "kernels.so"], check=True, capture_output=True)
        except FileNotFoundError:
            raise FxwaveError(f"no C compiler '{command[0]}'. Install gcc, or name another in CC.") from None
        except subprocess.CalledProcessError as error:
            raise FxwaveError(f"{shlex.join(command)} failed: {error.stderr.decode()}") from None

    sources = [file.read_text(encoding="utf-8") for file in sorted(_SOURCE.parent.glob("*.c"))]
    key = f"{_HEADER} {sources} {command} {_processor()}"
    return ffi.dlopen(str(cached("kernels", key, build) / "kernels.so"))


@functools.cache
def _processor() -> str:
    """What -march=native depends on: the nodes of a cluster share a cache, but not a processor."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return f"{platform.machine()} {platform.node()}"
