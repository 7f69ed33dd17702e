"""A model of the RU, which rebuilds its antennas' samples from a pcap file and nothing else.

It shares no decoder with the codebooks, so that each checks the other.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fronthaul.carrier import SUBCARRIERS, SYMBOLS
from fronthaul.core import ecpri
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.schemes.oran.bfp_kernel import FULL_SCALE
from fronthaul.schemes.oran.wire.capture import read_frames


def read_pcap(path: str | Path, antennas: int | None = None) -> Iterator[np.ndarray]:
    """What an RU transmits in each slot of a file that `save_pcap=true` wrote.

    The samples are fractions of full scale: a mean |x|² of 1, summed over the subcarriers, would
    be 0 dBFS. OFDM symbols that a slot does not use are zero.

    Args:
        antennas: The RU's antennas, which a real RU knows. With None they follow from the length
            of the weights. That can miss a silent last antenna if a section has only one bundle.

    Yields:
        complex128 [antenna, 14, subcarrier]
    """
    if antennas is not None:
        check_integer("antennas", antennas)
    path, unit = Path(path), _RadioUnit(antennas)
    try:
        for _, messages in groupby(_messages(path), lambda message: message.slot):
            yield unit.transmit(list(messages))
    except FronthaulError:
        raise
    except (struct.error, LookupError, ValueError) as error:
        raise FronthaulError(
            f"{path} is damaged, or has O-RAN messages of a kind that fronthaul does not write "
            f"({type(error).__name__}: {error})"
        ) from error


class _Message(NamedTuple):
    plane: int
    stream: int
    slot: tuple[int, int]
    symbol: int
    body: bytes


@dataclass
class _Section:
    """What the C-plane has said of a section. `weights` is [antenna, resource block]."""

    first: int
    count: int
    symbols: int
    scaler: int = 0
    weights: np.ndarray | None = None


def _messages(path: Path) -> Iterator[_Message]:
    due: dict[tuple[int, int], int] = {}
    for number, frame in enumerate(read_frames(path), 1):
        if ecpri.ETHERNET.unpack_from(frame)[2] != ecpri.ETHER_TYPE:
            raise ValueError(f"packet {number} is not eCPRI")
        _, plane, size, stream, sequence, _ = ecpri.ECPRI.unpack_from(frame, ecpri.ETHERNET.size)
        if due.get((plane, stream), sequence) != sequence:
            raise FronthaulError(f"{path} lacks a packet of eAxC {stream} before packet {number}")
        due[plane, stream] = (sequence + 1) % 256
        start = ecpri.ETHERNET.size + ecpri.ECPRI.size
        _, frame_id, word = ecpri.TIMING.unpack_from(frame, start)
        body = frame[start + ecpri.TIMING.size : start + size - 4]
        yield _Message(plane, stream, (frame_id, word >> 6), word & 63, body)


class _RadioUnit:
    """Keeps the weights of each beam id from slot to slot."""

    def __init__(self, antennas: int | None) -> None:
        self._antennas = antennas
        self._beams: dict[int, np.ndarray] = {}

    def transmit(self, messages: list[_Message]) -> np.ndarray:
        """Add up a slot's streams, each through its weights or else on its own antenna."""
        sections = {}
        for message in messages:
            if message.plane == ecpri.CONTROL_PLANE:
                index, section = self._control(message.body)
                sections[message.stream, index] = section
        rows = (k[0] + 1 if s.weights is None else len(s.weights) for k, s in sections.items())
        blocks = max(section.first + section.count for section in sections.values())
        grid = np.zeros((max(rows), SYMBOLS, blocks, SUBCARRIERS), complex)
        missing = sum(section.count * section.symbols for section in sections.values())
        for message in messages:
            body = message.body if message.plane == ecpri.USER_PLANE else b""
            while body:
                word, compression = ecpri.USER_SECTION.unpack_from(body)
                section, first, count = sections[message.stream, word >> 20], *_extent(word)
                values, body = _samples(
                    body[ecpri.USER_SECTION.size :], count, compression, section
                )
                own, missing = grid[:, message.symbol, first : first + count], missing - count
                if section.weights is None:
                    own[message.stream] = values
                else:
                    weights = section.weights[:, first - section.first :][:, :count]
                    own[: len(weights)] += weights[..., None] * values
        if missing:
            raise ValueError(f"a slot lacks {missing} of the resource blocks that it announces")
        return grid.reshape(len(grid), SYMBOLS, -1)

    def _control(self, body: bytes) -> tuple[int, _Section]:
        count, kind, word, extent, beam = ecpri.CONTROL_SECTION.unpack_from(body)
        if (count, kind) != (1, 1):
            raise ValueError(f"{count} sections of type {kind}")
        section = _Section(*_extent(word), symbols=extent & 15)
        body, more = body[ecpri.CONTROL_SECTION.size :], beam >> 15
        while more:
            more, kind = divmod(body[0], ecpri.MORE_EXTENSIONS)
            if kind == ecpri.SCALER_TYPE:
                section.scaler = int.from_bytes(ecpri.SCALER_EXTENSION.unpack_from(body)[2])
                body = body[ecpri.SCALER_EXTENSION.size :]
            elif kind == ecpri.WEIGHT_TYPE:
                _, words, flags, size = ecpri.WEIGHT_EXTENSION.unpack_from(body)
                own, body = body[ecpri.WEIGHT_EXTENSION.size : 4 * words], body[4 * words :]
                bundles = len(range(0, section.count, size))
                kept = flags & ecpri.NO_WEIGHTS
                ids = np.frombuffer(own, ">u2", bundles) if kept else self._learn(own, bundles)
                beams = np.stack([self._beams[beam] for beam in ids.tolist()], 1)
                section.weights = beams.repeat(size, 1)[:, : section.count]
            else:
                raise ValueError(f"section extension {kind}")
        return word >> 20, section

    def _learn(self, content: bytes, bundles: int) -> np.ndarray:
        """Store the weights of an extension, and return their beam ids."""
        width, rest = content[0] >> 4 or 16, np.frombuffer(content, np.uint8)[1:]

        def length(antennas: int) -> int:
            return 3 + -(-2 * antennas * width // 8)

        antennas = self._antennas or 1
        # Up to three zero bytes fill the extension's last word.
        while len(tail := rest[bundles * length(antennas) :]) > 3 or tail.any():
            if self._antennas:
                raise FronthaulError(f"antennas={antennas} is fewer than the packets' weights")
            antennas += 1
        rows = rest[: bundles * length(antennas)].reshape(bundles, length(antennas))
        ids = rows[:, 1].astype(int) << 8 | rows[:, 2]
        weights = _signed_pairs(rows[:, 3:], width, antennas) * 2.0 ** (rows[:, :1] & 15)
        self._beams.update(zip(ids.tolist(), weights / FULL_SCALE, strict=True))
        return ids


def _extent(word: int) -> tuple[int, int]:
    return word >> 8 & 1023, word & 255


def _samples(
    body: bytes, blocks: int, compression: int, section: _Section
) -> tuple[np.ndarray, bytes]:
    """A U-plane section's samples [resource block, 12], and the bytes that follow it."""
    width, method = compression >> 4 or 16, compression & 15
    size = 3 * width + {ecpri.BLOCK_FLOATING_POINT: 1, ecpri.MODULATION: 0}[method]
    rows = np.frombuffer(body, np.uint8, blocks * size).reshape(blocks, size)
    values = _signed_pairs(rows[:, -3 * width :], width, SUBCARRIERS)
    if method == ecpri.BLOCK_FLOATING_POINT:
        return values * 2.0 ** (rows[:, :1] & 15) / FULL_SCALE, body[rows.size :]
    shifted, exponent, mantissa = (
        section.scaler >> 15,
        section.scaler >> 11 & 15,
        section.scaler & 2047,
    )
    scale = 2**0.5 * mantissa / 2048 / 2**exponent
    return (values + shifted * (0.5 + 0.5j)) / 2 ** (width - 1) * scale, body[rows.size :]


def _signed_pairs(rows: np.ndarray, width: int, count: int) -> np.ndarray:
    """The first `count` pairs of two's complement numbers in each row of bytes, as I + jQ."""
    bits = np.unpackbits(rows, axis=1)[:, : 2 * count * width].reshape(len(rows), count, 2, width)
    places = 2.0 ** np.arange(width)[::-1]
    places[0] *= -1
    return bits @ places @ np.array([1, 1j])
