"""Where the traces of a SEG-Y or Seismic Unix file lie, and what their headers say.

ObsPy's own reader is not used for this. It refuses extended textual headers, the sample formats of revision 2,
and the many files whose trace headers kept their count of samples when the traces were cut.
"""

import io
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fxwave import limits
from fxwave.case.traces.recording import require_few
from fxwave.errors import InputError

IBM, IEEE = 1, 5
_SAMPLES = {IBM: "f4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 8: "i1", 9: "i8"}
_SAMPLES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_FILE_HEADER, _TEXT_BLOCK, _TRACE_HEADER = 3600, 3200, 240  # bytes
# The first byte of each field, counted from 1 as in the standard, and its type.
_FILE_FIELDS = {
    "interval": (3217, "u2"),
    "count": (3221, "u2"),
    "format": (3225, "u2"),
    "long_count": (3269, "u4"),
    "fine_interval": (3273, "f8"),
    "major": (3501, "u1"),
    "minor": (3502, "u1"),
    "texts": (3505, "i2"),
    "extensions_2_0": (3507, "u4"),
    "extensions": (3507, "u2"),
    "first_trace": (3521, "u8"),
    "trailers": (3529, "i4"),
}
_TRACE_FIELDS = {
    "record": (9, "i4"),
    "number": (13, "i4"),
    "kind": (29, "i2"),
    "z": (41, "i4"),
    "z_scalar": (69, "i2"),
    "xy_scalar": (71, "i2"),
    "x": (81, "i4"),
    "y": (85, "i4"),
    "delay": (109, "i2"),
    "count": (115, "u2"),
    "interval": (117, "u2"),
    "gain": (121, "i2"),
    "weighting": (169, "i2"),
    "transduction": (205, "i4"),
    "time_scalar": (215, "i2"),
}


@dataclass(frozen=True)
class SegyLayout:
    raw: np.ndarray  # the bytes of the traces
    order: str
    format: int = IEEE
    count: int = 0  # of a trace's samples, by the file's header
    interval: float = 0  # in microseconds, likewise
    revision: int = 0
    extensions: int = 0  # further headers of each trace

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.order + _SAMPLES[self.format])

    @property
    def header_size(self) -> int:
        return _TRACE_HEADER * (1 + self.extensions)

    def headers(self, offsets: np.ndarray) -> np.ndarray:
        blocks = sliding_window_view(self.raw, _TRACE_HEADER)[offsets]
        return blocks.view(_fields(_TRACE_FIELDS, self.order, _TRACE_HEADER))[:, 0]

    def samples(self, offset: int, count: int) -> np.ndarray:
        block = self.raw[offset + self.header_size :][: count * self.dtype.itemsize]
        if self.format != IBM:
            return block.view(self.dtype)
        from obspy.io.segy.unpack import unpack_4byte_ibm

        return unpack_4byte_ibm(io.BytesIO(block.tobytes()), count, self.order)

    def locate(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The offset and the count of samples of each trace, if they fill the file exactly."""
        stride = self.header_size + self.count * self.dtype.itemsize
        if not self.count or not len(self.raw) or len(self.raw) % stride:
            return self._walk()
        offsets = np.arange(0, len(self.raw), stride)
        regular = offsets, np.full(len(offsets), self.count)
        return regular if np.ptp(self.headers(offsets)["count"]) == 0 else self._walk() or regular

    def _walk(self) -> tuple[np.ndarray, np.ndarray] | None:
        """From trace to trace, by the count in the header of each."""
        count_at = struct.Struct(f"{self.order}{_TRACE_FIELDS['count'][0] - 1}xH").unpack_from
        content = self.raw.data
        header_size, sample_size = self.header_size, self.dtype.itemsize
        offsets, counts = [], []
        at = 0
        while at + header_size < len(content) and (count := count_at(content, at)[0] or self.count):
            offsets.append(at)
            counts.append(count)
            at += header_size + count * sample_size
        return (np.array(offsets), np.array(counts)) if counts and at == len(content) else None


def segy_layouts(path: Path) -> list[SegyLayout]:
    """Those that the file's header allows, the likeliest first."""
    raw = _mapped(path)
    # The code of the format is a small number, which therefore shows the byte order.
    order = "<" if raw[_FILE_FIELDS["format"][0] - 1] else ">"
    fields = raw[:_FILE_HEADER].view(_fields(_FILE_FIELDS, order, _FILE_HEADER))[0]
    head = dict(zip(_FILE_FIELDS, fields.item(), strict=True))
    if head["format"] not in _SAMPLES:
        raise InputError(f"{path}: fxwave does not read SEG-Y with the sample format {head['format']}")
    # Revision 1 has one number of two bytes here, so the byte order may swap them.
    revision = head["major"] or head["minor"]
    layout = SegyLayout(
        raw, order, head["format"], head["count"], head["interval"], revision if revision <= 2 else 0
    )
    first = _FILE_HEADER + _TEXT_BLOCK * (head["texts"] if head["texts"] >= 0 else _count_texts(raw))
    end = len(raw)
    if layout.revision == 2:
        layout = replace(
            layout,
            count=head["long_count"] or layout.count,
            interval=head["fine_interval"] if 0 < head["fine_interval"] < np.inf else layout.interval,
            extensions=head["extensions"] if head["minor"] else head["extensions_2_0"],
        )
        first = head["first_trace"] or first
        end -= _TEXT_BLOCK * max(head["trailers"], 0)
    # Older files may hold anything in the bytes that later revisions assigned.
    plain = replace(layout, raw=raw[_FILE_HEADER:], count=head["count"], extensions=0)
    return [replace(layout, raw=raw[first:end]), plain]


def su_layouts(path: Path) -> list[SegyLayout]:
    """Seismic Unix has no file header. The likelier byte order makes the first trace's numbers smaller."""

    def size_of_numbers(layout: SegyLayout) -> tuple[int, int]:
        header = layout.headers(np.array([0]))[0]
        return sum(abs(int(header[name])) for name in ("record", "number", "kind")), header["interval"]

    return sorted((SegyLayout(_mapped(path), order) for order in "<>"), key=size_of_numbers)


def _mapped(path: Path) -> np.ndarray:
    # Finding the traces of a file this large would take long, and it cannot be within the limit.
    if (size := path.stat().st_size) > 16 * limits.READINGS:
        require_few(path, size // 8)
    return np.asarray(np.memmap(path, np.uint8, "r"))


def _count_texts(raw: np.ndarray) -> int:
    """A variable number of textual headers ends with a stanza, in ASCII or EBCDIC."""
    for count, at in enumerate(range(_FILE_HEADER, len(raw), _TEXT_BLOCK), start=1):
        block = raw[at : at + _TEXT_BLOCK].tobytes()
        if any("endtext" in block.decode(encoding).lower() for encoding in ("latin-1", "cp500")):
            return count
    return 0


def _fields(table: dict[str, tuple[int, str]], order: str, size: int) -> np.dtype:
    layout: Any = {
        "names": list(table),
        "formats": [order + kind for _, kind in table.values()],
        "offsets": [byte - 1 for byte, _ in table.values()],
        "itemsize": size,
    }
    return np.dtype(layout)
