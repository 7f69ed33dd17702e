"""One RU's bitstream: a header of fixed size, then one block of bytes for each drop."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from fronthaul.atomic import atomic_file
from fronthaul.core.codebook import Codebook
from fronthaul.core.plan import Encoding
from fronthaul.errors import FronthaulError
from fronthaul.readers.containers import existing_file

FORMAT_VERSION = 1
_MAGIC = b"FHQB"
_FIELDS = struct.Struct("<4sHHII16s")
HEADER_BYTES = _FIELDS.size + 4


@dataclass(frozen=True)
class Bitstream:
    """A file that has been checked. `payload` [drop, byte] is mapped from the disk."""

    ru: int
    uses: int
    payload: np.ndarray

    def pieces(self, drops: int) -> Iterator[Tensor]:
        for first in range(0, len(self.payload), drops):
            yield torch.from_numpy(np.array(self.payload[first : first + drops]))


@contextmanager
def writing_bitstreams(
    folder: Path, codebook_id: bytes, rus: int, drops: int, uses: int
) -> Iterator[Callable[[Encoding], None]]:
    """Give a function that appends drops to `ru0.fhq`, `ru1.fhq` and so on."""
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(folder / f"ru{ru}.fhq")) for ru in range(rus)]
        checksums = []
        for ru, file in enumerate(files):
            fields = _FIELDS.pack(_MAGIC, FORMAT_VERSION, ru, drops, uses, codebook_id)
            file.write(fields + bytes(4))
            checksums.append(zlib.crc32(fields))

        def append(encoding: Encoding) -> None:
            for ru, payload in enumerate(encoding.payloads):
                content = payload.numpy().tobytes()
                files[ru].write(content)
                checksums[ru] = zlib.crc32(content, checksums[ru])

        yield append
        for file, checksum in zip(files, checksums, strict=True):
            file.seek(_FIELDS.size)
            file.write(checksum.to_bytes(4, "little"))


def read_bitstream(path: str | Path, codebook: Codebook, codebook_id: bytes) -> Bitstream:
    """Open a bitstream, refusing one that is damaged or belongs to another codebook."""
    path = existing_file(path)
    try:
        content = np.memmap(path, np.uint8, "r")
    except OSError as error:
        raise FronthaulError(f"{path} cannot be read: {error.strerror}") from error
    header, payload = content[:HEADER_BYTES].tobytes(), content[HEADER_BYTES:]
    if not _MAGIC.startswith(header[: len(_MAGIC)]):
        raise FronthaulError(f"{path} is not a fronthaul bitstream")
    if len(header) < HEADER_BYTES:
        raise FronthaulError(f"{path} is truncated within its header: copy it again")
    _, version, ru, drops, uses, owner = _FIELDS.unpack_from(header)
    if version != FORMAT_VERSION:
        raise FronthaulError(f"{path} has format version {version}: upgrade fronthaul")
    whole = zlib.crc32(payload.data, zlib.crc32(header[:-4])).to_bytes(4, "little") == header[-4:]
    if whole and owner != codebook_id:
        raise FronthaulError(
            f"{path} was encoded with another codebook ({owner.hex()}, not {codebook_id.hex()})"
        )
    known = owner == codebook_id and ru < len(codebook.radios)
    expected = drops * codebook.block_bytes(ru, uses) if known else 0
    if expected and codebook.repeats:
        expected *= max(1, -(-len(payload) // expected))
    if len(payload) < expected:
        raise FronthaulError(
            f"{path} is truncated: it has {len(payload):,} of {expected:,} bytes after its header"
        )
    if not whole or not expected or len(payload) != expected:
        raise FronthaulError(f"{path} is damaged, as its checksum or length differs: copy it again")
    return Bitstream(ru, uses, payload.reshape(drops, -1))
