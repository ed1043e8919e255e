"""Write Sanger traces in ABIF, by Applied Biosystems' specification."""

import struct

import numpy as np

_ORDER, _SPACING = "GATC", 12


def write_trace(path, bases, mixed=None, poor=()):
    """`mixed` maps an index to its second base and that peak's ratio. `poor` indexes get a low quality."""
    columns = np.arange(_SPACING * (len(bases) + 1))
    peaks, signal = _SPACING * np.arange(1, len(bases) + 1), {base: np.zeros(len(columns)) for base in _ORDER}
    for index, height, base in [
        *((index, 1, base) for index, base in enumerate(bases)),
        *((index, ratio, base) for index, (base, ratio) in (mixed or {}).items()),
    ]:
        signal[base] += 1_000 * height * np.exp(-(((columns - peaks[index]) / 3.5) ** 2))
    tags = {
        (b"PBAS", 2): (2, 1, bases.encode()),
        (b"PCON", 2): (2, 1, bytes(6 if index in poor else 50 for index in range(len(bases)))),
        (b"PLOC", 2): (4, 2, peaks.astype(">i2").tobytes()),
        (b"FWO_", 1): (2, 1, _ORDER.encode()),
        **{(b"DATA", 9 + n): (4, 2, signal[base].astype(">i2").tobytes()) for n, base in enumerate(_ORDER)},
    }
    body, directory = b"", b""
    for (name, number), (kind, size, data) in tags.items():
        place = data if len(data) == 4 else struct.pack(">i", 128 + len(body))
        directory += struct.pack(">4sihhii4si", name, number, kind, size, len(data) // size, len(data), place, 0)
        body += data
    root = struct.pack(
        ">4sh4sihhiiii", b"ABIF", 101, b"tdir", 1, 1023, 28, len(tags), len(directory), 128 + len(body), 0
    )
    path.write_bytes(root.ljust(128, b"\0") + body + directory)
    return path
