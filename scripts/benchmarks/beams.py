"""beam_mq on flat blocks: rate and speed against autograd neural-MQ, and its entropy coder."""

from dataclasses import replace
from functools import partial

import constriction
import numpy as np
import torch
from common import HIGH, USES, autograd_speed, default, seconds, show, sum_rate, umi

import fronthaul as fh
from fronthaul.schemes.beams import entropy
from fronthaul.simd.threads import lend_threads, spread

DROPS = 40
NETWORK = replace(HIGH, ru_bits=(32,) * HIGH.rus)


def schemes(link: fh.Link, baseline: float) -> None:
    rows = []
    for name, is_coded, drops, uses in (
        ("beam_mq", False, DROPS, USES),
        ("beam_mq", True, DROPS, USES),
        ("beam_mq", False, DROPS, 168),
        ("beam_mq", True, DROPS, 168),
        ("beam_mq", False, DROPS, 10 * USES),
        ("beam_mq", True, DROPS, 10 * USES),
        ("beam_vq", True, DROPS, USES),
    ):
        quantizer = default(name, NETWORK, entropy=is_coded)
        symbols = fh.gaussian_symbols(drops, NETWORK.streams, uses)
        encoding = drops * uses / seconds(partial(quantizer.encode, link, symbols))
        payload = quantizer.encode(link, symbols).payloads[0]
        with lend_threads():
            decoding = drops * uses / seconds(partial(quantizer.codebook.decode, 0, payload, uses))
        rows.append(
            (
                f"{name}, {'entropy-coded' if is_coded else 'fixed-length'}",
                f"{drops} × {uses:,}",
                f"{sum_rate(quantizer, link, symbols):.2f}",
                f"{encoding:,.0f}",
                f"{encoding / baseline:,.0f}×",
                f"{decoding:,.0f}",
            )
        )
    headings = ("blocks × uses", "sum rate", "encoded uses/s", "against autograd")
    show(
        f"Beams at 32 bits, from symbols to bytes with the design; autograd {baseline:,.0f} uses/s",
        ("scheme", *headings, "decoded uses/s, one RU on one thread"),
        rows,
    )


def coders(link: fh.Link) -> None:
    """Our coder and constriction's on the same values, with all models made beforehand.

    constriction gets the easier task: one table for each beam, where ours has one for each parity.
    On the trellis, each value decides the table of a later one, so constriction has to decode
    with a call for each value. The time to follow the trellis in Python is not even counted.
    """
    quantizer = default("beam_mq", NETWORK)
    symbols = fh.gaussian_symbols(DROPS, NETWORK.streams, USES)
    code = quantizer.search(quantizer.codebook, quantizer.objective(link), symbols)
    tables = [
        constriction.stream.model.Categorical(own.astype(float), perfect=False)
        for own in entropy.tables().frequencies
    ]
    blocks, own = [], code.coefficients
    fields = own.fields.reshape(*own.modes.shape, 2, -1)
    for block in np.ndindex(own.modes.shape[:2]):
        blocks.append([])
        for mode, values in zip(own.modes[block], fields[block], strict=True):
            if mode:
                table, shift = entropy.table_and_shift(int(mode) - 1)
                columns = (values[:, :USES].astype(np.int32).ravel() >> shift) + entropy.REACH
                blocks[-1].append((columns, tables[table]))

    def library(start: int, stop: int) -> None:
        for beams in blocks[start:stop]:
            coder = constriction.stream.stack.AnsCoder()
            for columns, table in beams:
                coder.encode_reverse(columns, table)
            coder.get_compressed()

    def library_decoding() -> None:
        (columns, table), coder = blocks[0][0], constriction.stream.stack.AnsCoder()
        coder.encode_reverse(columns, table)
        for _ in range(len(columns)):
            coder.decode(table)

    def our_decoding() -> None:
        for ru, payload in enumerate(payloads):
            quantizer.codebook.unpack(ru, payload, USES)

    count = sum(len(columns) for beams in blocks for columns, _ in beams)
    ours = partial(quantizer.codebook.pack, code, torch.ones(DROPS, NETWORK.rus))
    payloads = ours()
    with lend_threads():
        times = {
            "ours, with the side information": (seconds(ours), seconds(our_decoding)),
            "constriction": (
                seconds(partial(spread, library, len(blocks))),
                seconds(library_decoding) * count / (2 * USES),
            ),
        }
    rows = [(name, *(f"{t / count * 1e9:.1f}" for t in own)) for name, own in times.items()]
    show("Entropy coding alone, in ns a value", ("coder", "encoding", "decoding, one thread"), rows)


def main() -> None:
    channel, precoder = umi(HIGH, "test", DROPS), fh.SumRatePrecoder()
    symbols = fh.gaussian_symbols(DROPS, HIGH.streams, USES)
    baseline = autograd_speed(default("neural_mq", HIGH), precoder(HIGH, channel), symbols)
    link = precoder(NETWORK, channel)
    schemes(link, baseline)
    coders(link)


main()
