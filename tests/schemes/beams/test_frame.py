"""Beams on a carrier."""

import numpy as np
import pytest
import torch

import fronthaul as fh

NETWORK = fh.Network.of(
    rus=3,
    ru_antennas=[8, 1, 6],
    ru_power=[2, 1, 2],
    bits=[12, 3, 17],
    ues=2,
    ue_antennas=2,
    streams=2,
)


def encoder(carrier, name="beam_mq", network=NETWORK, **settings):
    quantizer = fh.scheme(name, network, **settings)
    return fh.CarrierEncoder(quantizer, fh.SumRatePrecoder(), network, carrier)


def slot(carrier, seed=0):
    return fh.gaussian_symbols(NETWORK.streams, 14, carrier.subcarriers, seed)


@pytest.mark.parametrize("entropy", [True, False])
@pytest.mark.parametrize("name", ["beam_mq", "beam_vq"])
def test_each_slot_fits_and_beams_are_sent_only_when_renewed(name, entropy, rayleigh):
    carrier = fh.Carrier(blocks=7, design_slots=2, beam_blocks=6, beam_slots=4)
    du, rus = encoder(carrier, name, entropy=entropy), encoder(carrier, name, entropy=entropy)
    flags = []
    for index in range(6):
        if index % 2 == 0:
            du.prepare(rayleigh(NETWORK, carrier.groups, index))
        payloads = du.encode(slot(carrier, index) if index != 3 else 1 + 0 * slot(carrier))
        flags.append(payloads[0][2])
        assert [8 * len(own) for own in payloads] == [carrier.uses * b for b in NETWORK.ru_bits]
        power = [
            rus.decode(ru, own).abs().square().mean((1, 2)).sum() for ru, own in enumerate(payloads)
        ]
        assert 0.99 < max(np.divide(power, NETWORK.ru_power)) < 1.0001
    assert flags == [1, 0, 0, 0, 1, 0]


@pytest.mark.parametrize("entropy", [True, False])
def test_each_group_gets_the_rate_of_a_flat_block(entropy, rayleigh):
    carrier = fh.Carrier(blocks=5)
    channel, du, symbols = rayleigh(NETWORK, 3), encoder(carrier, entropy=entropy), slot(carrier)
    du.prepare(channel)
    for _ in range(2):
        transmit = torch.cat([du.decode(ru, own) for ru, own in enumerate(du.encode(symbols))])
    for group, own in enumerate((slice(0, 24), slice(24, 48), slice(48, 60))):
        link = fh.SumRatePrecoder()(NETWORK, channel[group, None])
        sent, block = (each[None, ..., own].flatten(2) for each in (transmit, symbols))
        long = fh.gaussian_symbols(1, NETWORK.streams, 3000)
        flat = fh.scheme("beam_mq", NETWORK, entropy=entropy).send(link, long)
        expected = fh.ue_rates(flat.link, flat.transmit, long).sum().item()
        assert fh.ue_rates(link, sent, block).sum().item() == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize("entropy", [True, False])
@pytest.mark.parametrize("bits", [1, 2, 3, 5])
def test_the_narrowest_links_fit_too(bits, entropy, rayleigh):
    network = fh.Network.of(rus=2, ru_antennas=16, bits=bits, ues=2, ue_antennas=2, streams=2)
    for carrier in (fh.Carrier(blocks=1), fh.Carrier(blocks=9, design_blocks=4, beam_blocks=12)):
        du = encoder(carrier, network=network, entropy=entropy)
        du.prepare(rayleigh(network, carrier.groups))
        for seed in range(2):
            assert du.decode(0, du.encode(slot(carrier, seed))[0]).abs().sum() > 0


def test_an_ru_refuses_slots_that_it_cannot_decode(rayleigh):
    carrier = fh.Carrier(blocks=2)
    du = encoder(carrier)
    du.prepare(rayleigh(NETWORK, 1))
    first, second = (du.encode(slot(carrier))[0] for _ in range(2))
    with pytest.raises(fh.FronthaulError, match="no beams yet"):
        du.decode(0, second)
    with pytest.raises(fh.FronthaulError, match="needs 504 bytes"):
        du.decode(0, first[:-1])
    with pytest.raises(fh.FronthaulError, match="damaged"):
        du.decode(0, np.full_like(first, 255))
