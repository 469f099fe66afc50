"""Undo simple packing, outside the GIL. Only reading imports this, so that opening needs no numba."""

import numpy as np

from windgrid.conventions.compiled import compiled


@compiled
def unpack(
    buffer: np.ndarray,
    origins: np.ndarray,
    widths: np.ndarray,
    scales: np.ndarray,
    runs: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write (R + X·2^E)·10^−D to ``out``, in double precision and then rounded, as ecCodes and cfgrib do.

    Field k has its first X at byte ``origins[k]`` of ``buffer``, which is negative if only later ones were read. Each
    X has ``widths[k]`` bits, and ``scales[k]`` is R, 2^E and 10^−D. ``runs`` has the first position and the length of
    each run of wanted values, which go one after another into row ``rows[k]``. No bounds are checked here.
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
                continue
            source = buffer[origins[k] + first * width // 8 :]
            if width == 16:  # ERA5's width, in a loop that the compiler vectorises
                for i in range(count):
                    packed = np.int32(np.int32(source[2 * i]) << 8 | np.int32(source[2 * i + 1]))
                    target[i] = (packed * binary + reference) * decimal
                continue
            # `window` ends with `held` bits that have been read and not yet used.
            window, held, at, mask = np.int64(source[0]), 8 - first * width % 8, 1, (1 << width) - 1
            for i in range(count):
                while held < width:
                    window = window << 8 | np.int64(source[at])
                    held += 8
                    at += 1
                held -= width
                target[i] = ((window >> held & mask) * binary + reference) * decimal
