"""Work is shared among threads only while it takes long enough, which changes no result."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.simd import threads


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)


def test_the_shares_follow_the_time_of_the_last_call_of_that_size(monkeypatch):
    clock, shares = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(threads, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def kernel(first, last, seconds, _):
        shares.append((first, last))
        clock.now += seconds * (first == 0)

    def shares_of(seconds, size=1):
        shares.clear()
        threads.spread(kernel, 8, seconds, np.zeros(size))
        return sorted(shares)

    quarters = [(0, 2), (2, 4), (4, 6), (6, 8)]
    assert shares_of(1e-4) == quarters
    assert shares_of(1.0, size=2) == quarters
    assert shares_of(5e-3) == [(0, 8)]
    assert shares_of(1.0) == [(0, 4), (4, 8)]
    assert shares_of(1.0) == quarters


@pytest.mark.parametrize("name", ["bfp", "bfp_mq", "cat_b_modcomp", "cat_b_mq", "beam_mq"])
def test_the_bytes_do_not_depend_on_the_shares(name, rayleigh, monkeypatch):
    network = fh.Network.of(rus=3, ru_antennas=4, ues=2, ue_antennas=2, streams=2, bits=24)
    quantizer, carrier, found = fh.scheme(name, network), fh.Carrier(blocks=21), []
    symbols = fh.qam_symbols(network.streams, 14, carrier.subcarriers)
    for short, long in ((0, 0), (0, math.inf), (math.inf, math.inf)):
        monkeypatch.setattr(threads, "_SHORT_SECONDS", short)
        monkeypatch.setattr(threads, "_LONG_SECONDS", long)
        encoder = fh.CarrierEncoder(quantizer, fh.SumRatePrecoder(), network, carrier)
        encoder.prepare(rayleigh(network, carrier.groups))
        found.append(np.concatenate(encoder.encode(symbols)))
    assert all(np.array_equal(found[0], other) for other in found[1:])
