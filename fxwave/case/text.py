"""The one place that turns a user's file into text."""

import codecs
from pathlib import Path

from fxwave.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with its five gaps filled from Latin-1 so that no byte is lost.
WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
OTHER_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "mac_roman"),
    *("cp932", "gbk", "cp949", "cp950"),
)
DOS_END_OF_FILE = "\x1a"


class NotTextError(InputError):
    pass


def read_text(path: Path, *, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:,.0f} MiB")
        if not path.is_file():
            raise InputError(f"{path}: this is a folder or a device, not a file")
        text = _decode(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}, byte {error.start}: damaged {error.encoding} text") from None
    text = text.rstrip("\0" + DOS_END_OF_FILE)
    if "\0" in text:
        raise NotTextError(f"{path}: this is not a text file")
    # Files that were joined have byte-order marks in the middle.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot read the file: {error.strerror or error}")


def other_spellings(text: str) -> list[str]:
    """What `text` would say if its file were in another legacy code page than the Western one."""
    if text.isascii() or not set(text) <= set(WESTERN):
        return []
    raw = bytes(map(WESTERN.index, text))
    spellings = (raw.decode(code_page, "replace") for code_page in ("utf-8", *OTHER_CODE_PAGES))
    return [spelling for spelling in spellings if "\N{REPLACEMENT CHARACTER}" not in spelling]


def _decode(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    start = raw[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_legacy(raw)


def _decode_legacy(raw: bytes) -> str:
    """Code pages agree on digits and separators, so the choice can only change a name or a comment."""
    mixed = raw.decode("utf-8", "surrogateescape")
    valid = len(mixed.encode("utf-8", "ignore").decode())
    stray_bytes, wide_characters = len(mixed) - valid, valid - len(mixed.encode("ascii", "ignore"))
    if wide_characters >= stray_bytes:  # UTF-8 into which some older text was pasted
        return mixed.translate({0xDC00 + byte: WESTERN[byte] for byte in range(128, 256)})
    return raw.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(WESTERN)
