"""`fronthaul-decode`: one RU's bitstream and the codebook to IQ samples."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from fronthaul.atomic import atomic_file
from fronthaul.cli.failures import plain_failures
from fronthaul.cli.plugins import add_import_option, import_modules
from fronthaul.cli.startup import spare_garbage_collections
from fronthaul.errors import FronthaulError

_PIECE_SAMPLES = 2**20
_MAX_MAT_BYTES = 2**31


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="fronthaul-decode",
        description="Decode one RU's bitstream to complex samples [drop, antenna, use].",
    )
    parser.add_argument("codebook", type=Path, help="codebook.safetensors")
    parser.add_argument("bitstream", type=Path, help="one RU's .fhq file")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a .npy file, or a .mat file (variable iq)"
    )
    add_import_option(parser)
    arguments = parser.parse_args(argv)
    spare_garbage_collections()
    with plain_failures(parser.prog):
        if arguments.output.suffix.lower() not in (".npy", ".mat"):
            raise FronthaulError(f"--output {arguments.output} must end in .npy or .mat")
        import_modules(arguments.modules)
        _decode(arguments.codebook, arguments.bitstream, arguments.output)


def _decode(codebook_path: Path, bitstream_path: Path, output: Path) -> None:
    import numpy as np

    from fronthaul.formats.bitstream import read_bitstream
    from fronthaul.formats.codebook import read_codebook
    from fronthaul.formats.signals import write_array_header

    stored = read_codebook(codebook_path)
    codebook = stored.codebook()
    stream = read_bitstream(bitstream_path, codebook, stored.id)
    shape = (len(stream.payload), codebook.radios.antennas[stream.ru], stream.uses)
    payloads = stream.pieces(max(1, _PIECE_SAMPLES // (shape[1] * shape[2])))
    pieces = (codebook.decode(stream.ru, payload, stream.uses).numpy() for payload in payloads)
    with atomic_file(output) as file:
        if output.suffix.lower() == ".npy":
            write_array_header(file, shape)
            file.writelines(piece.tobytes() for piece in pieces)
        elif 8 * np.prod(shape) >= _MAX_MAT_BYTES:
            raise FronthaulError("the samples exceed the 2 GiB of a .mat file: write a .npy file")
        else:
            from scipy.io import savemat

            savemat(file, {"iq": np.concatenate(list(pieces))})
    print(f"{output}: RU {stream.ru}, {shape[0]} drops × {shape[1]} antennas × {shape[2]} uses")


if __name__ == "__main__":
    main()
