from itertools import product

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.layout import Layout
from fronthaul.schemes.oran.served import _best_candidates

NAMES = ["cat_b_bfp", "cat_b_modcomp"]


def test_the_assignment_is_that_of_brute_force():
    worth = np.random.default_rng(0).random((4, 4)) * [0, 1, 1, 2]
    members = np.tile([[-1, -1], [0, -1], [1, -1], [1, 0]], (4, 1, 1))

    def score(chosen):
        used = members[range(4), chosen]
        fits = all((used == ru).sum() <= 2 for ru in (0, 1))
        return worth[range(4), chosen].sum() * fits

    best = max(map(score, product(range(4), repeat=4)))
    assert score(_best_candidates(worth, members, rus=2, most=2)) == pytest.approx(best)


@pytest.mark.parametrize("name", NAMES)
def test_the_precoder_needs_only_the_layers_that_are_sent(name, three_rus, rayleigh):
    scheme, channel = fh.scheme(name, three_rus, layers=2), rayleigh(three_rus, 3)
    link = scheme.link(fh.SumRatePrecoder(), three_rus, channel)
    for own in link.precoder.split(three_rus.ru_antennas, 1):
        assert ((own != 0).any(1).sum(1) <= 2).all()
    symbols = scheme.test_symbols(fh.gaussian_symbols(3, 4, 336))
    sent, whole = scheme.send(link, symbols), fh.scheme(name, three_rus).send(link, symbols)
    assert sent.bits == whole.bits / 2
    ideal = sent.link.precoder @ symbols
    assert (sent.transmit - ideal).norm() < 0.01 * ideal.norm()

    cut = scheme.with_settings(rounds=0).link(fh.SumRatePrecoder(), three_rus, channel)
    designed, plain = (fh.ue_rates(own, own.precoder @ symbols, symbols) for own in (link, cut))
    assert designed.sum() > 1.05 * plain.sum()


@pytest.mark.parametrize("name", NAMES)
def test_an_ru_rebuilds_its_layers_from_the_packets(name, three_rus, send_slots, tmp_path):
    scheme, carrier = fh.scheme(name, three_rus, layers=2), fh.Carrier(blocks=5, level_dbfs=-20)
    frame, _, samples = send_slots(scheme, three_rus, carrier, tmp_path, 2)
    found = np.stack(list(fh.read_pcap(tmp_path / "ru0.pcap")))
    scale = three_rus.radios.amplitude[0] * carrier.subcarriers**0.5 / 0.1
    assert frame.streams == (2, 2, 2)
    np.testing.assert_allclose(found * scale, samples[:, :4], atol=1e-6)


def test_one_scaler_cannot_serve_two_constellations(three_rus, rayleigh):
    scheme, layout = fh.scheme("cat_b_modcomp", three_rus, layers=2), Layout.of(fh.Carrier(12))
    plan = scheme.plan(fh.MmsePrecoder()(three_rus, rayleigh(three_rus, 6)), layout)
    layers = [fh.qam_symbols(1, 1, layout.uses, bits=bits) for bits in (2, 4, 6, 8)]
    with pytest.raises(fh.FronthaulError, match="one constellation"):
        plan.encode(torch.cat(layers, 1))
