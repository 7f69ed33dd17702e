"""One stream's weights as bytes: an exponent, and then the mantissas of each antenna's I and Q."""

import numpy as np

from fronthaul.schemes.oran.bfp_kernel import FULL_SCALE, SAMPLE_BITS
from fronthaul.simd.vector import kernel


@kernel
def write_weights(parts: np.ndarray, width: int, out: np.ndarray) -> None:
    """Round [stream, 2 · antenna] into bytes [stream, byte], at the least exponent that fits."""
    half = 1 << width - 1
    for stream in range(len(parts)):
        peak, exponent = 0.0, 0
        for part in range(parts.shape[1]):
            peak = max(peak, abs(parts[stream, part]) * FULL_SCALE)
        while exponent < SAMPLE_BITS - width and peak > (half - 0.5) * (1 << exponent):
            exponent += 1
        out[stream, 0], factor = exponent, FULL_SCALE / (1 << exponent)
        held, count, at = 0, 0, 1
        for part in range(parts.shape[1]):
            mantissa = int(min(max(np.rint(parts[stream, part] * factor), -half), half - 1))
            held, count = held << width | mantissa & 2 * half - 1, count + width
            while count >= 8:
                count -= 8
                out[stream, at], at = held >> count, at + 1
        if count:
            out[stream, at] = held << 8 - count


@kernel
def read_weights(content: np.ndarray, width: int, parts: np.ndarray) -> None:
    """The inverse of `write_weights`."""
    for stream in range(len(parts)):
        step = (1 << (content[stream, 0] & 15)) / FULL_SCALE
        held, count, at = 0, 0, 1
        for part in range(parts.shape[1]):
            while count < width:
                held, count, at = held << 8 | int(np.int64(content[stream, at])), count + 8, at + 1
            count -= width
            # The arithmetic shift extends the sign.
            parts[stream, part] = (held << 64 - count - width >> 64 - width) * step
