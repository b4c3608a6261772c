"""The references and data items of an XDMF file."""

from __future__ import annotations

import re
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fxwave import limits
from fxwave.case.hdf5 import open_hdf5
from fxwave.case.meshes.scan import parse_numbers


class XdmfDocument:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.root = ElementTree.fromstring(path.read_bytes().lstrip())

    def child(self, parent: Element, tag: str) -> Element | None:
        element = parent.find(tag)
        return None if element is None else self._resolve(element)

    def data(self, parent: Element) -> np.ndarray:
        """The values of a topology or an attribute."""
        item = parent.find("DataItem")
        if item is None:
            raise ValueError(f"a <{parent.tag}> has no data; only unstructured grids are supported")
        return self.array(item)

    def array(self, item: Element) -> np.ndarray:
        item = self._resolve(item)
        kind, storage = item.get("ItemType", "Uniform"), item.get("Format", "XML")
        if kind.lower() != "uniform" or storage.upper() not in ("HDF", "XML"):
            raise ValueError(f"data items of type {kind} in format {storage} are not supported")
        if storage.upper() == "HDF":
            return _dataset(*self._location(item))
        text = (item.text or "").encode()
        # Legacy DOLFIN leaves out the type of its tags.
        declared = item.get(
            "NumberType", item.get("DataType", "Float" if re.search(rb"[^\d\s-]", text) else "")
        )
        return parse_numbers(text, np.float64 if declared.lower() == "float" else np.int64)

    def companions(self) -> list[Path]:
        """The HDF5 files that hold its data."""
        items = [item for item in self.root.iter("DataItem") if item.get("Format", "").upper() == "HDF"]
        return [self._location(item)[0] for item in items if "Reference" not in item.attrib]

    def _resolve(self, element: Element) -> Element:
        pointer = element.get("Reference")
        if pointer is None:
            return element
        pointer = (element.text or "").strip() if pointer == "XML" else pointer
        target = self.root.find("." + pointer.removeprefix("/Xdmf"))
        if target is None:
            raise ValueError(f"the reference {pointer!r} leads nowhere")
        return target

    def _location(self, item: Element) -> tuple[Path, str]:
        name, _, dataset = (item.text or "").strip().rpartition(":")
        file = self._path.parent / name
        # Some writers record where the file was, and it has since moved together with this one.
        return file if file.is_file() else self._path.parent / PureWindowsPath(name).name, dataset


def _dataset(file: Path, name: str) -> np.ndarray:
    import h5py

    if not file.is_file():
        raise ValueError(f"its data file {file} is missing")
    try:
        with open_hdf5(file) as content:
            if not isinstance(content.get(name), h5py.Dataset):
                raise ValueError(f"its data file {file.name} has no dataset {name}")
            if content[name].size > limits.MESH_CELLS:  # A small file can announce any size.
                raise ValueError(f"its dataset {name} has more than {limits.MESH_CELLS:,} values")
            return np.asarray(content[name])
    except OSError as error:
        raise ValueError(f"its data file {file.name} cannot be read as HDF5: {error}") from error
