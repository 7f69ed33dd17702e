"""`fronthaul-encode`: a codebook, channels and symbols to one bitstream for each RU."""

import argparse
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fronthaul.cli.failures import plain_failures
from fronthaul.cli.plugins import add_import_option, import_modules
from fronthaul.cli.startup import spare_garbage_collections
from fronthaul.errors import FronthaulError

_OPTIONS = {
    "symbols.variable": "--symbols-variable",
    "symbols.max_bytes": "--max-bytes",
    **{
        f"{group}.{name}": f"--{name.replace('_', '-')}"
        for group, names in {
            "channel": "axes variable max_bytes seed power_dbm noise_figure_db bandwidth_hz "
            "estimate_path estimate_variable error_variance error_variance_path "
            "error_variance_variable",
            "scenario": "ues ue_antennas",
            "carrier": "mtu level_dbfs blocks static_header vlan repeat_weights fs_offset",
        }.items()
        for name in names.split()
    },
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    arguments = parser.parse_args(argv)
    spare_garbage_collections()
    with plain_failures(parser.prog), _logging_with_options():
        import_modules(arguments.modules)
        from fronthaul.cli.encoding import encode_files

        try:
            encode_files(arguments)
        except FronthaulError as error:
            raise FronthaulError(_with_options(str(error))) from error


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fronthaul-encode",
        description="Precode and quantize symbols, and write ru0.fhq, ru1.fhq and so on.",
    )
    add = parser.add_argument
    add("codebook", type=Path, help="codebook.safetensors")
    add("channels", type=Path, help="a file or folder of channels, as for channel.path")
    add("symbols", type=Path, help="of unit power: [drop, UE, stream, use] or [drop, stream, use]")
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--max-bytes", type=int, default=2**35, help="larger arrays are refused (default: 32 GiB)")
    add_import_option(parser)

    add = parser.add_argument_group("the channels").add_argument
    add("--axes", help="their axes or a preset (default: drop-ue-rx-ru-tx)")
    add("--variable", help="their array, if the file has several; H{2} is one cell")
    add("--ues", type=int, help="serve so many UEs: the first ones, or drawn from a pool of users")
    add("--ue-antennas", type=int, nargs="+", help="use so many antennas of all UEs, or of each")
    add("--seed", type=int, help="shuffles a pool of users, as channel.seed does")
    add("--held-out", action="store_true", help="take the last fifth, as a run that learns does")

    add = parser.add_argument_group("an estimate of them, to design on").add_argument
    add("--estimate-path", help="its file or folder, if not that of the channels")
    add("--estimate-variable", help="its array")
    add("--error-variance", type=float, help="of one entry, in the file's unit; 0 trusts it")
    add("--error-variance-path", help="or a file of variances, for each drop, UE and RU")
    add("--error-variance-variable", help="or their array")

    add = parser.add_argument_group("the symbols").add_argument
    add("--symbols-variable", help="their array, if the file has several")
    add("--streams", type=int, nargs="+", help="each UE's streams, if they differ")
    add("--symbol-power", type=float, help="their mean power, which is then scaled to 1")

    add = parser.add_argument_group("as in the codebook's run, unless given").add_argument
    add("--precoder", choices=("mmse", "sum_rate"))
    add("--snr-db", type=float)
    add("--normalization", choices=("ue", "drop", "physical", "none"))
    add("--power-dbm", type=float, help="for physical: of all RUs together")
    add("--noise-figure-db", type=float, help="for physical")
    add("--bandwidth-hz", type=float, help="for physical")

    add = parser.add_argument_group("O-RAN packets, for bfp, bfp_mq and cat_b schemes").add_argument
    add("--pcap", action="store_true", help="also write ru0.pcap, ru1.pcap and so on")
    add("--mtu", type=int, help="the most bytes after a packet's Ethernet header (default: 1500)")
    add("--blocks", type=int, help="resource blocks in an OFDM symbol (default: 1)")
    add(
        "--level-dbfs",
        type=float,
        help="of an antenna's whole carrier (default: the codebook's with one block, else -15)",
    )
    add("--fs-offset", type=int, help="the RU's FS_Offset (default: twice the width, less 2)")
    add("--vlan", type=int, metavar="ID", help="give each frame an 802.1Q tag with this id")
    # A flag that is not given is None, like any other option.
    add("--static-header", action="store_const", const=True, help="leave out udCompHdr, for srsRAN")
    add("--repeat-weights", action="store_const", const=True, help="in every slot, for xran")
    return parser


def _with_options(message: str) -> str:
    """The readers name config keys, which are options here."""
    return re.sub(r"\b\w+\.[a-z_]+", lambda match: _OPTIONS.get(match[0], match[0]), message)


class _OptionFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _with_options(record.getMessage())


@contextmanager
def _logging_with_options() -> Iterator[None]:
    logger, handler = logging.getLogger("fronthaul"), logging.StreamHandler()
    handler.setFormatter(_OptionFormatter())
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


if __name__ == "__main__":
    main()
