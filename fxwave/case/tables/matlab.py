"""The variables of a MAT file, in the shapes that MATLAB shows."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave import limits
from fxwave.errors import InputError


class Variables(Mapping[str, Any]):
    """Each is loaded when it is asked for, since a saved workspace may hold much else. A struct is a mapping."""

    def __init__(self, names: Iterable[str], load: Callable[[str], Any]) -> None:
        self._names, self._load = list(names), functools.cache(load)

    def __getitem__(self, name: str) -> Any:
        return self._load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def open_mat5(path: Path) -> Variables:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path)}

    def load(name: str) -> Any:
        if 8 * math.prod(shapes[name]) > limits.TABLE_BYTES:
            raise InputError(f"{path}: the arrays exceed {limits.TABLE_BYTES / 2**30:g} GiB; save with -v7.3")
        return _unpacked(loadmat(path, variable_names=[name]).get(name))

    return Variables(shapes, load)


def _unpacked(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return Variables(value.dtype.names, lambda name: _unpacked(value[name].item()))
    return value


def open_mat73(group: h5py.Group) -> Variables:
    return Variables(
        (name for name in group if not name.startswith("#")), lambda name: _variable(group[name])
    )


class Transposed:
    """A dataset that MATLAB stored with its axes reversed. It is read only where it is sliced."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        return np.transpose(self._dataset[index[::-1]])


def _variable(node: Any) -> Any:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
    if isinstance(node, h5py.Group) and kind == b"struct":
        return open_mat73(node)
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
