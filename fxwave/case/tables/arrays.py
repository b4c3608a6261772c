"""The arrays of an NPZ, HDF5 or MAT file, with a message for each way in which they can be wrong."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from fxwave import limits
from fxwave.case.phrases import counted, listed, shortened
from fxwave.case.tables.containers import container_format, open_container
from fxwave.case.tables.matlab import Variables
from fxwave.case.tables.names import Names, clean_name
from fxwave.errors import InputError

REAL_KINDS = "fiu"
_DEEPEST = 3  # structs within structs


class Arrays:
    def __init__(self, path: Path, container: Mapping[str, Any]) -> None:
        self.path = path
        self._container = container
        self._spellings = {name.lower(): name for name in sorted(container)}
        self._shapes = container.shapes if isinstance(container, Variables) else {}

    def __contains__(self, name: str) -> bool:
        return name in self._spellings

    def holding(self, marks: Sequence[str]) -> "Arrays":
        """These arrays if one of `marks` is among them, or else the one struct or group inside that has one."""
        with refusing_damage(str(self.path)):
            found = dict(self._holders(marks, _DEEPEST))
        if len(found) > 1:
            raise InputError(
                f"{self.path}: several structs hold traces, {listed(list(found))}; save one alone"
            )
        return next(iter(found.values()), self)

    def _holders(self, marks: Sequence[str], depth: int) -> Iterator[tuple[str, "Arrays"]]:
        if any(mark in self and not self._is_struct(self._spellings[mark]) for mark in marks):
            yield "", self
            return
        for name in filter(self._is_struct, self._spellings.values() if depth else ()):
            inside = Arrays(self.path, self._container[name])._holders(marks, depth - 1)
            yield from ((f"{name}.{inner}".rstrip("."), arrays) for inner, arrays in inside)

    def _is_struct(self, name: str) -> bool:
        if isinstance(self._container, NpzFile) or name in self._shapes:
            return False
        return isinstance(self._container[name], Mapping)

    def _shape(self, name: str) -> tuple[int, ...]:
        return self._shapes.get(name) or getattr(self._container[name], "shape", None) or ()

    def size(self, name: str) -> int:
        if name not in self:
            raise self.absent(name)
        with refusing_damage(self.place(name)):
            return math.prod(self._shape(self._spellings[name]))

    def vectors(self, length: int) -> list[str]:
        """The names of those with so many real numbers, as the file spells them. One may be the times."""
        with refusing_damage(str(self.path)):
            shapes = {name: self._shape(name) for name in self._spellings.values()}
            names = [
                name for name, shape in shapes.items() if shape and math.prod(shape) == length == max(shape)
            ]
            if (len(names) - 1) * length > limits.READINGS:
                raise InputError(
                    f"{self.path}: {counted(len(names), 'vector')} of {length:,} values are more than the limit of "
                    f"{limits.READINGS:,} readings"
                )
            return [name for name in names if self._container[name].dtype.kind in REAL_KINDS]

    def absent(self, name: str) -> InputError:
        has = listed(list(self._spellings.values())) or "none"
        return InputError(f'{self.path}: there is no array "{name}"; the file has {has}')

    def place(self, name: str) -> str:
        return f'{self.path}, array "{name}"'

    def lazy_numbers(self, name: str) -> Any:
        """An array that may still be on disk. Slice it inside `refusing_damage`."""
        array = self._lazy(name)
        if array.dtype.kind not in REAL_KINDS:
            raise InputError(f"{self.place(name)}: must hold real numbers, not {shortened(array.dtype.name)}")
        return array

    def numbers(self, name: str) -> np.ndarray:
        return self._loaded(name, self.lazy_numbers(name)).astype(np.float64, copy=False)

    def vector(self, name: str) -> np.ndarray:
        return self._flat(name, self.numbers(name))

    def axis(self, name: str, known: Names) -> np.ndarray:
        """The index in `known` of each name along an axis. Without the list, the axis has the order of the case."""
        if name not in self:
            return np.arange(len(known))
        names, codes = self.names(name)
        return known.distinct_indices([names[code] for code in codes], self.place(name))

    def check_shape(self, name: str, shape: tuple[int, ...], axes: Mapping[str, int]) -> None:
        """Axes of length 1 may be absent, as MATLAB drops them."""
        if [length for length in shape if length != 1] != [length for length in axes.values() if length != 1]:
            wanted = " × ".join(counted(length, noun) for noun, length in axes.items())
            raise InputError(f"{self.place(name)}: has the shape {shape}, but must be {wanted}")

    def _lazy(self, name: str) -> Any:
        if name not in self:
            raise self.absent(name)
        with refusing_damage(self.place(name)):
            array = self._container[self._spellings[name]]
            if not hasattr(array, "dtype") or hasattr(array, "nnz") or array.shape is None:
                raise InputError(
                    f"{self.place(name)}: must be a plain array, or in MATLAB a cell array of char"
                )
        if 0 in array.shape:
            raise InputError(f"{self.place(name)}: the array is empty")
        return array

    def _loaded(self, name: str, array: Any) -> np.ndarray:
        if math.prod(array.shape) > limits.READINGS:
            raise InputError(f"{self.place(name)}: has more than the limit of {limits.READINGS:,} values")
        with refusing_damage(self.place(name)):
            return np.asarray(array[(...,)])

    def _flat(self, name: str, array: np.ndarray) -> np.ndarray:
        if sum(length > 1 for length in array.shape) > 1:
            raise InputError(f"{self.place(name)}: must be a list, but has the shape {array.shape}")
        return array.ravel()

    def names(self, name: str) -> tuple[list[str], np.ndarray]:
        """The distinct ones in a list, and the index of each entry among them."""
        array = self._flat(name, self._loaded(name, self._lazy(name)))
        with refusing_damage(self.place(name)):
            if array.dtype == object:
                array = np.array([_text(item) for item in array])
            distinct, codes = np.unique(array, return_inverse=True)
            return [clean_name(_text(item)) for item in distinct], codes


@contextmanager
def open_arrays(path: Path) -> Iterator[Arrays]:
    kind = container_format(path)
    if kind is None:
        raise InputError(f"{path}: the file must be NPZ, HDF5 or MAT")
    with ExitStack() as closing:
        with refusing_damage(str(path)):
            arrays = Arrays(path, open_container(path, kind, closing))
        yield arrays


@contextmanager
def refusing_damage(place: str) -> Iterator[None]:
    """The libraries answer a damaged file with a dozen kinds of exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{place}: it needs the package {error.name}, which fxwave[formats] installs"
        ) from None
    except MemoryError:
        raise InputError(f"{place}: its content does not fit in the memory") from None
    except Exception as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            cause = "holds Python objects, which fxwave never loads; save numbers or strings"
        else:
            cause = f"cannot be read and may be damaged ({shortened(str(error) or type(error).__name__)})"
        raise InputError(f"{place}: {cause}") from None


def _text(item: Any) -> str:
    if isinstance(item, np.ndarray):  # a cell of MATLAB
        return "".join(_text(part) for part in item.flat)
    return item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)
