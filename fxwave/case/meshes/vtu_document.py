"""The encodings of arrays in a VTU file: text, base64 or raw; inline or appended; compressed or not."""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fxwave.case.meshes.scan import parse_numbers

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


class VtuDocument:
    def __init__(self, path: Path) -> None:
        content = path.read_bytes().lstrip()
        self._appended, self._raw = b"", False
        if opening := _APPENDED.search(content):  # Raw bytes are not XML, so the parser must not see them.
            self._appended = content[opening.end() : content.rfind(b"</AppendedData")]
            self._raw = b"base64" not in opening[1]
            content = content[: opening.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(content)
        self.version = tuple(int(part) for part in self.root.get("version", "0.1").split("."))

    def array(self, item: Element) -> np.ndarray:
        """The values of a <DataArray>, in one row."""
        dtype, storage = self._dtype(item.get("type", "")), item.get("format", "ascii").lower()
        text = "".join([item.text or "", *(child.tail or "" for child in item)]).encode()
        if storage == "ascii":
            return parse_numbers(text, np.float64 if dtype.kind == "f" else np.int64)
        if storage == "appended":
            start = int(item.attrib["offset"])
            offsets = [int(other.attrib["offset"]) for other in self.root.iterfind(".//*[@offset]")]
            text = self._appended[start : min((offset for offset in offsets if offset > start), default=None)]
        return np.frombuffer(
            self._unpack(text if storage == "appended" and self._raw else _base64(text)), dtype
        )

    def _unpack(self, data: bytes) -> bytes:
        """The bytes behind a header, which gives their number or the sizes of their compressed blocks."""
        word = self._dtype(self.root.get("header_type", "UInt32"))
        first = int(np.frombuffer(data, word, 1)[0])
        compressor = self.root.get("compressor")
        if not compressor:
            return data[word.itemsize : word.itemsize + first]
        if compressor not in _DECOMPRESSORS:
            raise ValueError(f"{compressor} is not supported; save it with zlib or without compression")
        header = np.frombuffer(data, word, 3 + first)
        bounds = np.cumsum([header.nbytes, *header[3:].tolist()])
        return b"".join(_DECOMPRESSORS[compressor](data[start:end]) for start, end in pairwise(bounds))

    def _dtype(self, name: str) -> np.dtype:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise ValueError(f"arrays of type {name!r} are not supported")
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")


def _base64(text: bytes) -> bytes:
    # A header may be encoded on its own, which leaves padding in the middle of the text.
    return b"".join(base64.b64decode(part + b"==") for part in text.split(b"="))
