"""The variables of a MAT file, in the shapes that MATLAB shows."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave import limits
from fxwave.errors import InputError

# Other variables of a saved workspace are never loaded.
VARIABLES = ("data", "times", "points", "sources", "sensors", "source", "sensor", "time", "value")


def open_mat5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path)}
    wanted = [name for name in shapes if name.lower() in VARIABLES]
    if sum(8 * math.prod(shapes[name]) for name in wanted) > limits.TABLE_BYTES:
        raise InputError(f"{path}: the arrays exceed {limits.TABLE_BYTES / 2**30:g} GiB; save with -v7.3")
    loaded = loadmat(path, variable_names=wanted)
    return {name: loaded.get(name) for name in shapes}


def open_mat73(file: h5py.File) -> dict[str, Any]:
    return {name: _variable(file[name]) if name.lower() in VARIABLES else None for name in file}


class Transposed:
    """A dataset that MATLAB stored with its axes reversed. It is read only where it is sliced."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        return np.transpose(self._dataset[index[::-1]])


def _variable(node: Any) -> Any:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
    if not isinstance(node, h5py.Dataset) or "MATLAB_object_decode" in node.attrs:
        return None
    if "MATLAB_empty" in node.attrs:
        return np.empty(0)
    if node.size > limits.READINGS or kind not in (b"char", b"cell"):
        return Transposed(node)
    if kind == b"char":
        return np.array(_strings(node))
    return np.array(["".join(_strings(node.file[reference])) for reference in node[()].T.flat])


def _strings(characters: h5py.Dataset) -> list[str]:
    return [row.astype("<u2").tobytes().decode("utf-16-le") for row in characters[()].T]
