"""The work of `fronthaul-encode`. It is apart from the options, so that `--help` is instant."""

import logging
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from fronthaul.carrier import CODEBOOK_OPTIONS, HEADER_OPTIONS, Carrier
from fronthaul.errors import FronthaulError, check_positive
from fronthaul.evaluation.blocks import piece_size
from fronthaul.formats.bitstream import writing_bitstreams
from fronthaul.formats.codebook import CodebookFile, codebook_id, read_codebook, write_codebook
from fronthaul.formats.pcap import for_packets, state_fs_offset, writing_pcaps
from fronthaul.layout import Layout
from fronthaul.network import Network, Radios, each
from fronthaul.readers.containers import read_array
from fronthaul.readers.layout import RuMismatchError
from fronthaul.readers.sizing import Wanted, sized
from fronthaul.readers.source import FromFiles
from fronthaul.readers.symbols import check_unit_power, stream_rows
from fronthaul.simd.threads import lend_threads
from fronthaul.study.catalog import build_precoder
from fronthaul.study.presets import preset, root_preset
from fronthaul.study.stored import FileChannel

logger = logging.getLogger(__name__)

_BUDGET = ("power_dbm", "noise_figure_db", "bandwidth_hz")
_ESTIMATE = (
    *("estimate_path", "estimate_variable"),
    *("error_variance", "error_variance_path", "error_variance_variable"),
)


def encode_files(arguments: Namespace) -> None:
    stored = read_codebook(arguments.codebook)
    quantizer, named = stored.quantizer(), arguments.precoder
    radios, carrier = quantizer.codebook.radios, _carrier(arguments)
    quantizer = for_packets(quantizer, carrier) if carrier else quantizer
    precoder = build_precoder(preset("precoder", named)) if named else stored.precoder()
    snr_db = stored.context.get("snr_db") if arguments.snr_db is None else arguments.snr_db
    if precoder is None or snr_db is None:
        raise FronthaulError(
            f"{stored.path} does not record its training: give --precoder and --snr-db"
        )
    channel = _channel(arguments, stored)
    symbols = read_array(
        arguments.symbols, arguments.symbols_variable, arguments.max_bytes, prefix="symbols."
    )
    source, ue_antennas = _source(arguments, channel, radios, max(symbols.shape[:1], default=1))
    streams, rows = _streams(arguments, source, len(ue_antennas), symbols.shape)
    network = Network(radios.antennas, radios.bits, radios.power, ue_antennas, streams, snr_db)
    if arguments.symbol_power is None:
        check_unit_power(symbols, rows)
    else:
        check_positive("--symbol-power", arguments.symbol_power)
    gain = np.float32((arguments.symbol_power or 1) ** -0.5)
    logger.info("%s", source.summary(network))
    source.log_knowledge()

    drops, uses = source.drops("test", network), symbols.shape[-1]
    identity, output = codebook_id(quantizer.codebook) if carrier else stored.id, arguments.output
    with lend_threads(), ExitStack() as stack:
        bitstreams = writing_bitstreams(output, identity, network.rus, len(drops), uses)
        add_bitstreams = stack.enter_context(bitstreams)
        add_packets = carrier and stack.enter_context(writing_pcaps(output, network.rus, carrier))
        for band in drops.pieces(piece_size(drops, uses)):
            block = np.array(symbols[band.index.numpy()], np.complex64).reshape(len(band), -1, uses)
            link = quantizer.design(precoder, network, drops.estimator(band, 0))
            encoding = quantizer.encode(link, gain * block[:, rows])
            add_bitstreams(encoding)
            if add_packets:
                add_packets(quantizer.frame(network, Layout.blocks(len(band), uses)), encoding)
    if carrier:
        state_fs_offset(quantizer, carrier)
    if identity != stored.id:
        # The bitstreams hold the packets' samples, which at another level are another codebook's.
        write_codebook(quantizer, path := output / "codebook-at-level.safetensors", stored.context)
        logger.info("The samples have the carrier's level, so decode the bitstreams with %s", path)
    print(f"{output}: {network.rus} bitstreams of {encoding.bits:.3f} bits per channel use")


def _carrier(arguments: Namespace) -> Carrier | None:
    """How the packets are laid out, if any are wanted."""
    given = _given(arguments, "mtu", "blocks", "level_dbfs", *HEADER_OPTIONS, *CODEBOOK_OPTIONS)
    if given and not arguments.pcap:
        raise FronthaulError(f"carrier.{min(given)} shapes the packets, so it needs --pcap")
    return Carrier(**{"blocks": 1} | given) if arguments.pcap else None


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _channel(arguments: Namespace, stored: CodebookFile) -> FileChannel:
    """The settings of the channels: the options, and else the scaling of the codebook's run."""
    scaling = ("normalization", *_BUDGET)
    recorded = {name: stored.context[name] for name in scaling if name in stored.context}
    given = _given(arguments, *scaling, "axes", "variable", "seed", *_ESTIMATE)
    file = {"path": str(arguments.channels), "max_bytes": arguments.max_bytes}
    defaults = root_preset()["channel"] | preset("channel", "file")
    channel = FileChannel(**defaults | recorded | given | file)
    channel.check()
    if not channel.has_snr and arguments.snr_db is not None and "snr_db" in stored.context:
        raise FronthaulError(
            "--snr-db has no effect with the physical normalization: give --power-dbm in its "
            "place, or add --normalization ue"
        )
    if channel.has_snr and (idle := given.keys() & _BUDGET):
        raise FronthaulError(f"channel.{min(idle)} needs --normalization physical")
    if "normalization" not in recorded | given:
        logger.warning(
            "%s does not record the normalization of its run, so --normalization ue is assumed",
            stored.path,
        )
    return channel


def _source(
    arguments: Namespace, channel: FileChannel, radios: Radios, drops: int
) -> tuple[FromFiles, tuple[int, ...]]:
    """The drops that a run would test on, and each UE's antennas. A pool gives so many `drops`."""
    expected = {"the codebook's rus": len(radios), "the codebook's ru_antennas": radios.antennas}
    try:
        file = channel.read(expected)
    except RuMismatchError as error:
        raise FronthaulError(
            f"{arguments.channels} does not have the RUs of {arguments.codebook}, "
            f"with {list(radios.antennas)} antennas: check --axes"
        ) from error
    _, _, users, _, tx = file.channel.shape
    if arguments.ues is None and users > tx:
        raise FronthaulError(
            f"{file.label} is a pool of {users} users: say how many a drop has, as with --ues 4"
        )
    antennas = arguments.ue_antennas or [None]
    given = {"ues": arguments.ues, "ue_antennas": antennas if antennas[1:] else antennas[0]}
    typed = frozenset(name for name, value in given.items() if value is not None)
    source, sizes = sized(
        file,
        None,
        Wanted(given | {"streams": None}, typed),
        {"train": 1, "validation": 1, "test": -(-drops // file.group)},
        channel.normalized,
        channel.seed or 0,
    )
    ue_antennas = each("--ue-antennas", sizes["ue_antennas"], sizes["ues"], "UEs")
    return replace(source, split=arguments.held_out), ue_antennas


def _streams(
    arguments: Namespace, source: FromFiles, ues: int, shape: tuple[int, ...]
) -> tuple[tuple[int, ...], list[int]]:
    drops, found = len(source.span("test")), stream_rows(shape, ues, arguments.streams)
    if found and shape[0] == drops:
        return found
    remedy = "if the UEs' streams differ, give --streams, and for fewer UEs --ues"
    if found and shape[0] == len(replace(source, split=True).span("test")):
        remedy = (
            "for the last fifth of the drops, on which a run that learns tests, give --held-out"
        )
    raise FronthaulError(
        f"the symbols have shape {shape}, but must be [drop, UE, stream, use] "
        f"or [drop, stream, use] for {drops} drops and {ues} UEs; {remedy}"
    )
