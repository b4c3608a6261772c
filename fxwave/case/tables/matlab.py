"""The variables of a MAT file, in the shapes that MATLAB shows."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave import limits
from fxwave.errors import InputError

_NUMERIC = re.compile(r"double|single|u?int\d+")


class Variables(Mapping[str, Any]):
    """Each is loaded when it is asked for, since a saved workspace may hold much else. A struct is a mapping."""

    def __init__(self, names: Iterable[str], load: Callable[[str], Any]) -> None:
        self._names = list(names)
        self._load = functools.cache(load)
        self.shapes: dict[str, tuple[int, ...]] = {}  # of those plain arrays that are known without loading

    def __getitem__(self, name: str) -> Any:
        return self._load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def open_mat5(path: Path) -> Variables:
    from scipy.io import loadmat

    listing = [entry for entry in _listing(path) if entry[0] != "__function_workspace__"]
    shapes = {name: shape for name, shape, _ in listing}

    def load(name: str) -> Any:
        if shapes[name] is None:
            return None
        if 8 * math.prod(shapes[name]) > limits.TABLE_BYTES:
            raise InputError(f"{path}: the arrays exceed {limits.TABLE_BYTES / 2**30:g} GiB; save with -v7.3")
        return _unpacked(loadmat(path, variable_names=[name]).get(name))

    variables = Variables(shapes, load)
    # A search through the variables loads the last, which shows whether the file was cut short.
    variables.shapes = {name: shape for name, shape, kind in listing[:-1] if _NUMERIC.fullmatch(kind)}
    return variables


def _listing(path: Path) -> list[tuple[str, Any, str]]:
    """The name, shape and class of each variable. SciPy cannot list a file with an object, such as a datetime."""
    from scipy.io.matlab import varmats_from_mat, whosmat

    with suppress(TypeError):
        return whosmat(path)
    listing = []
    with path.open("rb") as file:
        for name, alone in varmats_from_mat(file):
            try:
                listing += whosmat(alone)
            except TypeError:
                listing.append((name, None, "object"))
    return listing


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
    cells = [node.file[reference] for reference in node[()].T.flat]
    return np.array(["".join(_strings(cell)) for cell in cells]) if all(map(_is_text, cells)) else None


def _is_text(cell: Any) -> bool:
    """A cell may hold anything else, such as an object."""
    return isinstance(cell, h5py.Dataset) and np.bytes_(cell.attrs.get("MATLAB_class", b"char")) == b"char"


def _strings(characters: h5py.Dataset) -> list[str]:
    if "MATLAB_empty" in characters.attrs:
        return []
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in characters[()].T]
