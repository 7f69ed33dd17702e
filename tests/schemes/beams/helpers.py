"""What the tests of beams share."""

import pytest
import torch

import fronthaul as fh
from fronthaul.tensors import ru_power

CODINGS = pytest.mark.parametrize("entropy", [True, False])


def network(**changes):
    given = {"rus": 3, "ru_antennas": 8, "ues": 2, "ue_antennas": 2, "streams": 2, "bits": 12}
    return fh.Network.of(**given | changes)


def rates(sent, symbols):
    return fh.ue_rates(sent.link, sent.transmit, symbols)


def rate(name, link, symbols, **settings):
    sent = fh.scheme(name, link.network, **settings).send(link, symbols)
    return rates(sent, symbols).sum(1).mean().item()


def send_within_budgets(quantizer, link, symbols):
    sent, own = quantizer.send(link, symbols), link.network
    for payload, bits in zip(sent.encoding.payloads, own.ru_bits, strict=True):
        assert 8 * payload.shape[1] <= max(bits * symbols.shape[-1], 8)
    assert (ru_power(sent.transmit, own.ru_antennas) <= 1.0001 * torch.tensor(own.ru_power)).all()
    return sent
