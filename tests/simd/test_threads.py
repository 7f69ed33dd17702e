"""Work is shared among threads only where that has been faster, which changes no result."""

from collections import Counter
from itertools import chain
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.simd import threads


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)


@pytest.mark.parametrize(
    ("alone", "shared", "expected"),
    [
        (1e-4, 5e-4, {4: 1, 1: 69}),
        (1e-3, 2e-3, {4: 1, 1: 67, 2: 2}),
        (2e-3, 1e-3, {4: 1, 1: 3, 2: 66}),
        (1.0, 2.0, {4: 70}),
    ],
)
def test_calls_take_the_way_that_has_been_faster(alone, shared, expected, monkeypatch):
    clock, calls = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(threads, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def kernel(first, last):
        calls[-1].append(range(first, last))
        if first == 0:
            clock.now += alone if last == 8 else shared

    for _ in range(70):
        calls.append([])
        threads.spread(kernel, 8)
        assert sorted(chain(*calls[-1])) == list(range(8))
    assert Counter(map(len, calls)) == expected


def test_work_that_turns_out_long_is_shared_from_the_next_call_on():
    timing = threads._Timing(alone=1e-4, shared=5e-4)
    timing.note(timing.shares(2), 1.0)
    assert timing.shares(2) == 4


@pytest.mark.parametrize("name", ["bfp", "bfp_mq", "cat_b_modcomp", "cat_b_mq", "beam_mq"])
def test_the_bytes_do_not_depend_on_the_shares(name, rayleigh, monkeypatch):
    network = fh.Network.of(rus=3, ru_antennas=4, ues=2, ue_antennas=2, streams=2, bits=24)
    quantizer, carrier, found = fh.scheme(name, network), fh.Carrier(blocks=21), []
    symbols = fh.qam_symbols(network.streams, 14, carrier.subcarriers)
    for shares in (1, 2, 5):
        monkeypatch.setattr(threads._Timing, "shares", lambda *_, count=shares: count)
        encoder = fh.CarrierEncoder(quantizer, fh.SumRatePrecoder(), network, carrier)
        encoder.prepare(rayleigh(network, carrier.groups))
        found.append(np.concatenate(encoder.encode(symbols)))
    assert all(np.array_equal(found[0], other) for other in found[1:])
