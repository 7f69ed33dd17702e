"""eigen_mq finds a site's directions, keeps them at the RUs, and gains by them."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.schemes.beams.eigen import EigenCodebook
from fronthaul.schemes.beams.search import BeamSearch
from fronthaul.symbols import complex_normal

NETWORK = fh.Network.of(rus=2, ru_antennas=8, ues=2, ue_antennas=1, streams=1, bits=6, snr_db=25)
PRECODER = fh.MmsePrecoder()


@pytest.fixture(scope="module")
def site():
    """Two orthonormal directions [RU, direction, antenna], and channels that lie within them."""
    random = np.random.default_rng(0)
    directions = torch.linalg.qr(complex_normal(random, 2, 8, 2)).Q.mT
    gains = complex_normal(random, 30, 2, 1, 2, 2)
    channel = torch.einsum("durmk,mka->durma", gains, directions.conj())
    return directions, fh.normalize(channel.flatten(3))


@pytest.fixture(scope="module")
def fitted(site):
    return fh.fit(fh.scheme("eigen_mq", NETWORK), PRECODER, NETWORK, site[1][:20])


def rate(quantizer, channel):
    symbols = fh.gaussian_symbols(len(channel), 2, 504)
    sent = quantizer.send(quantizer.link(PRECODER, NETWORK, channel), symbols)
    assert sent.bits <= 6
    return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean().item()


def test_the_leading_eigenvectors_span_the_sites_directions(site, fitted):
    vectors = fitted.codebook.vectors
    torch.testing.assert_close(vectors @ vectors.mH, torch.eye(8).expand(2, 8, 8) + 0j)
    within = (vectors.conj() @ site[0].mT).abs().square().sum(2)
    torch.testing.assert_close(within, torch.tensor([1.0, 1, 0, 0, 0, 0, 0, 0]).expand(2, 8))


def test_the_basis_raises_the_rate_on_other_drops_and_no_vector_is_sent(site, fitted):
    channel, on_antennas = site[1][20:], fh.scheme("eigen_mq", NETWORK)
    assert rate(fitted, channel) > 1.05 * rate(on_antennas, channel)
    problem = fitted.objective(PRECODER(NETWORK, channel))
    code = fitted.search(fitted.codebook, problem, fh.gaussian_symbols(10, 2, 504))
    assert code.beams.count.all() and not code.beams.precision.any()


def test_compare_finds_the_basis_even_if_no_setting_is_auto():
    scheme = fh.scheme("eigen_mq", NETWORK, beams=4, distortion=0.0)
    (result,) = fh.compare([scheme], NETWORK, "rayleigh", drops=2, train_drops=4, uses=48)
    assert result.condition["training"] and not result.fitted.origin.unfitted
    assert scheme.codebook.vectors[0, 0, 1] == 0 != result.fitted.codebook.vectors[0, 0, 1]


def test_a_stored_codebook_is_tested_as_it_was(run):
    first = run("quantizer=eigen_mq")
    for named in ((), ("quantizer=eigen_mq",)):
        again = run("codebook=run/codebook.safetensors", *named, folder=f"again{len(named)}")
        assert again["sum_rate"] == first["sum_rate"]


def test_on_a_carrier_it_equals_no_basis_on_the_rotated_channel(site, fitted):
    def carrier_rate(quantizer, channel):
        carrier = fh.Carrier(blocks=3, design_slots=1)
        (result,) = fh.compare([quantizer], NETWORK, channel.numpy(), carrier=carrier, slots=2)
        return result.sum_rate.value

    channel, rotation = site[1][20:], torch.block_diag(*fitted.codebook.vectors.mT)
    without = replace(fitted, codebook=EigenCodebook(NETWORK.radios))
    expected = carrier_rate(without, channel @ rotation)
    assert carrier_rate(fitted, channel) == pytest.approx(expected, rel=2e-3)


def test_a_search_that_ignores_the_basis_is_refused(fitted):
    with pytest.raises(fh.FronthaulError, match="needs an EigenSearch"):
        replace(fitted, search=BeamSearch())
