"""Undo simple packing, outside the GIL. Only reading imports this, so that opening needs no numba.

GRIB puts the highest byte first, and the machines that numba runs on put it last.
"""

import numpy as np

from windgrid.conventions.compiled import compiled


@compiled
def _swapped(word: np.uint64) -> np.uint64:
    """The eight bytes of ``word`` in reverse. The compiler makes one instruction of this."""
    reverse = np.uint64(0)
    for byte in range(8):
        reverse |= (word >> np.uint64(8 * byte) & np.uint64(0xFF)) << np.uint64(56 - 8 * byte)
    return reverse


@compiled
def unpack(
    buffer: np.ndarray,
    words: np.ndarray,
    origins: np.ndarray,
    widths: np.ndarray,
    scales: np.ndarray,
    runs: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write (R + X·2^E)·10^−D to ``out``, in double precision and then rounded, as ecCodes and cfgrib do.

    ``words[i]`` is the eight bytes from ``buffer[i]`` on. Field k has its first X at byte ``origins[k]``, which is
    negative if only later ones were read. Each X has ``widths[k]`` bits, and ``scales[k]`` is R, 2^E and 10^−D.
    ``runs`` has the first position and the length of each run of wanted values, which go one after another into row
    ``rows[k]``. No bounds are checked here.
    """
    for k in range(origins.size):
        width, reference, binary, decimal = widths[k], scales[k, 0], scales[k, 1], scales[k, 2]
        filled = 0
        for run in range(runs.shape[0]):
            first, count = runs[run, 0], runs[run, 1]
            target = out[rows[k], filled : filled + count]
            filled += count
            if width == 0:
                for i in range(count):
                    target[i] = reference
            elif width == 16:  # ERA5's width, in a loop that the compiler vectorises
                start = origins[k] + 2 * first
                pairs = buffer[start : start + 2 * count].view(np.uint16)
                for i in range(count):
                    packed = np.int32(np.uint16(pairs[i] << 8 | pairs[i] >> 8))
                    target[i] = (packed * binary + reference) * decimal
            else:
                for i in range(count):
                    bit = np.uint64(8 * origins[k] + (first + i) * width)
                    leading = _swapped(words[bit >> np.uint64(3)]) << (bit & np.uint64(7))
                    target[i] = (np.int64(leading >> np.uint64(64 - width)) * binary + reference) * decimal
