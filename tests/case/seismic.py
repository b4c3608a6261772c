"""Writers of small seismic files, by the byte positions of the standards."""

import struct

import numpy as np

FORMATS = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
TRACE_FIELDS = {
    "record": (9, "i"),
    "number": (13, "i"),
    "kind": (29, "h"),
    "scalar": (71, "h"),
    "x": (81, "i"),
    "delay": (109, "h"),
    "count": (115, "H"),
    "interval": (117, "H"),
    "gain": (121, "h"),
    "weighting": (169, "h"),
    "time_scalar": (215, "h"),
}


def save_segy(path, traces, *, order=">", code=5, fields=(), texts=b"", extension=b"", trailer=b""):
    """`fields` are (byte, type, value) of the file's header, which a name that ends in .su leaves out."""
    head = bytearray(3600)
    for byte, kind, value in [
        (3217, "H", 10),
        (3221, "H", len(traces[0]["samples"])),
        (3225, "H", code),
        *fields,
    ]:
        struct.pack_into(order + kind, head, byte - 1, value)
    content = b"" if path.suffix == ".su" else head + texts
    for trace in traces:
        own = {"count": len(trace["samples"]), "interval": 10} | trace
        header = bytearray(240)
        for name, (byte, kind) in TRACE_FIELDS.items():
            struct.pack_into(order + kind, header, byte - 1, own.get(name, 0))
        content += header + extension + np.asarray(trace["samples"], order + FORMATS[code]).tobytes()
    path.write_bytes(content + trailer)
    return path


def save_seg2(path, traces):
    """Each trace is its samples and its keywords."""
    blocks = []
    for samples, keywords in traces:
        strings = [
            f"{key} {value}\0".encode() for key, value in ({"SAMPLE_INTERVAL": 1e-5} | keywords).items()
        ]
        text = b"".join(struct.pack("<H", len(string) + 2) + string for string in strings) + bytes(4)
        head = struct.pack("<HHIIB", 0x4422, 32 + len(text), 4 * len(samples), len(samples), 4).ljust(
            32, b"\0"
        )
        blocks.append(head + text + np.asarray(samples, "<f4").tobytes())
    head = struct.pack("<HHHH6B", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, 0, 0, 1, 10, 0).ljust(32, b"\0")
    pointers = 32 + 4 * len(blocks) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + pointers.astype("<u4").tobytes() + b"".join(blocks))
    return path


def save_miniseed(path, traces, rate=1e5):
    """Each trace is its station, its samples and its start in seconds."""
    from obspy import Stream, Trace, UTCDateTime

    origin = UTCDateTime(2026, 1, 5)
    stream = Stream(
        [
            Trace(
                np.array(samples, "f8"),
                {"station": station, "sampling_rate": rate, "starttime": origin + start},
            )
            for station, samples, start in traces
        ]
    )
    stream.write(str(path), format="MSEED", reclen=256)
    return path
