"""An RU's reading of the C-plane: the sections that are to come, and their weights."""

from dataclasses import dataclass

import numpy as np

from fronthaul.carrier import SYMBOLS
from fronthaul.core import ecpri
from fronthaul.schemes.oran.bfp_kernel import FULL_SCALE
from fronthaul.schemes.oran.wire.capture import CaptureError
from fronthaul.schemes.oran.wire.messages import Fields, Message


@dataclass
class Announcement:
    """What the C-plane has said of a section.

    Attributes:
        awaited: [OFDM symbol, resource block of the section]: those whose samples have not come.
        scaler: For modulation compression, csf and modCompScaler.
        weights: [antenna, resource block of the section], or None in Category A.
    """

    id: int
    first: int
    count: int
    awaited: np.ndarray
    scaler: int | None = None
    weights: np.ndarray | None = None


class ControlPlane:
    """Keeps the weights of each beam id from slot to slot."""

    def __init__(self, antennas: int | None) -> None:
        self._antennas = antennas
        self._beams: dict[int, np.ndarray] = {}

    def read(self, message: Message) -> list[Announcement]:
        fields = Fields(message.body, message.number)
        count, kind = fields.read(ecpri.CONTROL_HEADER)
        if kind != 1:
            raise fields.unsupported(f"section type {kind}")
        return [self._section(fields, message.symbol) for _ in range(count)]

    def _section(self, fields: Fields, first_symbol: int) -> Announcement:
        word, extent, beam_word = fields.read(ecpri.CONTROL_SECTION)
        index, first, count = section_fields(word)
        (mask, symbols), (more, beam) = divmod(extent, 16), divmod(beam_word, 2**15)
        if word >> 18 & 3:
            raise fields.unsupported("a section with the flag rb or symInc")
        if not count:
            raise fields.unsupported("a section over a carrier of unstated width (numPrbc=0)")
        if mask != ecpri.ALL_SUBCARRIERS:
            raise fields.unsupported(f"a section for some subcarriers only (reMask={mask:#05x})")
        if first_symbol + symbols > SYMBOLS:
            raise fields.damaged(f"announces more than {SYMBOLS} OFDM symbols")
        section = Announcement(index, first, count, np.zeros((SYMBOLS, count), bool))
        section.awaited[first_symbol : first_symbol + symbols] = True
        while more:
            more, kind = divmod(int.from_bytes(fields.rest[:1]), ecpri.MORE_EXTENSIONS)
            if kind == ecpri.SCALER_TYPE:
                section.scaler = int.from_bytes(fields.read(ecpri.SCALER_EXTENSION)[2])
            elif kind == ecpri.WEIGHT_TYPE:
                section.weights = self._bundled_weights(fields, count)
            elif fields.rest:
                raise fields.unsupported(f"section extension {kind}")
            else:
                raise fields.damaged("lacks the extension that it announces")
        if beam and section.weights is None:
            section.weights = self._kept([beam], fields).repeat(count, 1)
        return section

    def _bundled_weights(self, fields: Fields, blocks: int) -> np.ndarray:
        """[antenna, resource block], from an extension 11."""
        _, words, flags, size = fields.read(ecpri.WEIGHT_EXTENSION)
        own = Fields(fields.take(4 * words - ecpri.WEIGHT_EXTENSION.size), fields.number)
        if not size:
            raise fields.damaged("has bundles of no resource blocks")
        if flags & ~ecpri.NO_WEIGHTS:
            raise fields.unsupported("an extension 11 with the flag RAD or a bundle offset")
        bundles = len(range(0, blocks, size))
        ids = np.frombuffer(own.take(2 * bundles), ">u2") if flags else self._learn(own, bundles)
        return self._kept(ids.tolist(), fields).repeat(size, 1)[:, :blocks]

    def _kept(self, ids: list[int], fields: Fields) -> np.ndarray:
        """The beams' weights [antenna, beam]."""
        if unknown := set(ids) - self._beams.keys():
            raise CaptureError(
                f"lacks the weights of beam {min(unknown)}, which packet {fields.number} uses: it "
                "must start with a slot that brings weights, and cannot use an RU's own beams"
            )
        beams = [self._beams[beam] for beam in ids]
        # Where the antennas are inferred, silent ones at the end may have gone unnoticed.
        weights = np.zeros((max(map(len, beams)), len(beams)), complex)
        for column, beam in enumerate(beams):
            weights[: len(beam), column] = beam
        return weights

    def _learn(self, fields: Fields, bundles: int) -> np.ndarray:
        """Store the weights of an extension, and return their beam ids."""
        width, method = compression_fields(fields.take(1)[0])
        if method != ecpri.BLOCK_FLOATING_POINT:
            raise fields.unsupported(f"weights of the compression method {method}")
        rest = np.frombuffer(fields.rest, np.uint8)

        def length(antennas: int) -> int:
            return 3 + -(-2 * antennas * width // 8)

        antennas = self._antennas or 1
        # Up to three zero bytes fill the extension's last word.
        while len(tail := rest[bundles * length(antennas) :]) > 3 or tail.any():
            if self._antennas:
                raise CaptureError(f"has weights for more than antennas={antennas}")
            antennas += 1
        if self._antennas and len(rest) < bundles * length(antennas):
            raise CaptureError(f"has weights for fewer than antennas={antennas}")
        rows = np.frombuffer(fields.take(bundles * length(antennas)), np.uint8).reshape(bundles, -1)
        ids = rows[:, 1].astype(int) << 8 | rows[:, 2]
        weights = signed_pairs(rows[:, 3:], width, antennas) * 2.0 ** (rows[:, :1] & 15)
        self._beams.update(zip(ids.tolist(), weights / FULL_SCALE, strict=True))
        return ids


def section_fields(word: int) -> tuple[int, int, int]:
    """sectionId, the first resource block, and their number."""
    return word >> 20, word >> 8 & 1023, word & 255


def compression_fields(header: int) -> tuple[int, int]:
    """The width and the method in udCompHdr or bfwCompHdr."""
    return header >> 4 or 16, header & 15


def signed_pairs(rows: np.ndarray, width: int, count: int) -> np.ndarray:
    """The first `count` pairs of two's complement numbers in each row of bytes, as I + jQ."""
    bits = np.unpackbits(rows, axis=1)[:, : 2 * count * width].reshape(len(rows), count, 2, width)
    places = 2.0 ** np.arange(width)[::-1]
    places[0] *= -1
    return bits @ places @ np.array([1, 1j])
