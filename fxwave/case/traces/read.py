"""Reading a file of traces of any supported format, which its content tells."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.tables.arrays import refusing_damage
from fxwave.case.tables.containers import container_format, first_bytes
from fxwave.case.tables.sheet import NoHeaderError
from fxwave.case.tables.workbook import is_workbook, sheets_as_text
from fxwave.case.text import NotTextError, read_text
from fxwave.case.traces.from_arrays import read_arrays
from fxwave.case.traces.from_binary import read_npy, read_wav
from fxwave.case.traces.from_lvm import SIGNATURE, read_lvm
from fxwave.case.traces.from_obspy import read_miniseed, read_seg2
from fxwave.case.traces.from_segy import read_segy, read_su
from fxwave.case.traces.from_tdms import read_tdms
from fxwave.case.traces.from_text import read_table
from fxwave.case.traces.recording import Expected, Recording, Tags
from fxwave.errors import InputError

FORMATS = "text tables, LVM, xlsx, TDMS, SEG-Y, SEG-2, SU, miniSEED, WAV, NPY, NPZ, HDF5 and MAT"
_READERS: dict[str, Callable[[Path, Expected], list[Recording]]] = {
    "TDMS": read_tdms,
    "WAV": read_wav,
    "NPY": read_npy,
    "SEG-Y": read_segy,
    "SU": read_su,
    "SEG-2": read_seg2,
    "miniSEED": read_miniseed,
}
_SIGNATURES = {
    "TDMS": rb"TDSm",
    "WAV": rb"RIFF|RIFX|RF64",
    "NPY": rb"\x93NUM",
    "SEG-2": rb"\x55\x3a[\x01\x02]\x00|\x3a\x55\x00[\x01\x02]",
    "miniSEED": rb"[\d \x00]{6}[DRQM][ \x00][\w \x00-]{12}(?:[\x07\x08]|.[\x07\x08])",  # up to the year
}
_SUFFIXES = {".sgy": "SEG-Y", ".segy": "SEG-Y", ".su": "SU"}  # these have no signature


def read_recordings(path: Path, expected: Expected) -> tuple[str, list[Recording]]:
    """The name of the format, and the file's recordings. Any failure is an InputError."""
    with np.errstate(all="ignore"):
        kind, recordings = _read(path, expected)
    if not (recordings := [recording for recording in recordings if recording.values.size]):
        raise InputError(f"{path}: the file holds no traces")
    return kind, recordings


def _read(path: Path, expected: Expected) -> tuple[str, list[Recording]]:
    start = first_bytes(path)
    signed = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, start, re.DOTALL))
    if kind := next(signed, _SUFFIXES.get(path.suffix.lower())):
        with refusing_damage(str(path)):
            return kind, _READERS[kind](path, expected)
    if is_workbook(path):
        return "xlsx", _read_workbook(path, expected)
    if kind := container_format(path):
        return kind, read_arrays(path, expected)
    try:
        text = read_text(path, limit=limits.TABLE_BYTES)
    except NotTextError as error:
        raise InputError(f"{error}, nor in another format that fxwave reads: {FORMATS}") from None
    if text.startswith(SIGNATURE):
        return "LVM", read_lvm(path, text, expected)
    return "text", read_table(path, text, expected)


def _read_workbook(path: Path, expected: Expected) -> list[Recording]:
    """Sheets without a header of traces are passed over. If several have one, each is named after its source."""
    sheets, failures = {}, []
    for title, text in sheets_as_text(path):
        try:
            sheets[title] = read_table(Path(f"{path}, sheet {title}"), text, expected)
        except NoHeaderError as error:
            failures.append(error)
    if not sheets and failures:
        raise failures[0]
    return [
        replace(part, sources=part.sources or Tags.of_columns([title], path)) if len(sheets) > 1 else part
        for title, parts in sheets.items()
        for part in parts
    ]
