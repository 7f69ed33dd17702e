import cvxpy as cp
import numpy as np
import pytest
import torch
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import fronthaul as fh
from fronthaul.schemes.rivals.one_bit import OneBitCodebook
from fronthaul.schemes.rivals.squid import SquidSearch
from fronthaul.simd.threads import pytorch_path
from fronthaul.tensors import real_matrix, ru_power, to_complex, to_real


def test_the_splitting_solves_the_convex_problem(unequal, block):
    link, symbols = block(unequal(), uses=3, drops=1)
    problem = fh.Interference(balance=0)(link)
    found = SquidSearch(steps=3000, step_size=1).relaxed(problem, symbols)[0].numpy()
    response, targets = real_matrix(problem.response)[0], to_real(problem.target @ symbols)[0]
    price = 12 * problem.penalty[0, 0].item()
    for use in range(3):
        b = cp.Variable(12)
        error = cp.sum_squares(response.numpy() @ b - targets[:, use].numpy())
        cost = error + price * cp.square(cp.norm_inf(b))
        least = cp.Problem(cp.Minimize(cost)).solve()
        b.value = found[:, use]
        assert cost.value == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("penalty", [0, 1, 100])
def test_the_kernel_matches_the_pytorch_path(penalty, unequal, block):
    link, symbols = block(unequal())
    problem, search = fh.Interference(penalty=penalty, balance=0)(link), SquidSearch(20)
    tuned = search.relaxed(problem, symbols)
    with pytorch_path():
        torch.testing.assert_close(tuned, search.relaxed(problem, symbols), atol=2e-4, rtol=1e-3)


def test_every_antenna_sends_signs_at_the_gain_that_the_ues_expect(block):
    network = fh.Network.of(rus=2, ru_antennas=16, ues=2, ue_antennas=2, streams=1, bits=5)
    link, symbols = block(network, uses=1008)
    sent = fh.scheme("squid", network).send(link, symbols)
    assert 32 < sent.bits < 32.2
    assert to_real(sent.transmit).abs().numpy() == pytest.approx(64**-0.5, rel=1e-3)
    assert (ru_power(sent.transmit, network.ru_antennas) <= 0.5 + 1e-6).all()
    gain = ((sent.link.response @ sent.transmit) * symbols.conj()).real.mean((1, 2))
    assert ((gain > 0.7) & (gain < 1.05)).all()


def snr_db_for_one_error_in_a_thousand(channel, transmit, symbols):
    """For QPSK, with the noise averaged in closed form."""
    margins = (to_real(channel @ transmit) * to_real(symbols).sign()).double().numpy()
    return brentq(lambda db: ndtr(-margins * (2 * 10 ** (db / 10)) ** 0.5).mean() - 1e-3, -10, 30)


def test_the_published_gaps_to_unquantized_zero_forcing(rayleigh):
    """Jacobsson et al. (2017): 128 antennas, 16 UEs and QPSK; about 3 dB and about 8 dB."""
    sizes = {"rus": 1, "ru_antennas": 128, "ues": 16, "ue_antennas": 1, "streams": 1, "bits": 256}
    network = fh.Network.of(**sizes, snr_db=4.5)
    channel, symbols = rayleigh(network, 100), fh.qam_symbols(100, 16, 32, bits=2)
    flat = channel[:, :, 0]
    inverse = torch.linalg.pinv(flat)
    ideal = inverse / inverse.norm(dim=(1, 2), keepdim=True) @ symbols
    # As published, the UEs share one gain.
    combiner, weight = torch.ones(100, 16, 1, 1) + 0j, torch.eye(16).expand(100, -1, -1) + 0j
    link = fh.Link(network, channel, inverse, combiner, weight)
    squid = fh.Quantizer(OneBitCodebook(network.radios), SquidSearch(), fh.Interference(balance=0))
    signals = (ideal, squid.send(link, symbols).transmit, to_complex(to_real(ideal).sign()) / 16)
    needed = np.array([snr_db_for_one_error_in_a_thousand(flat, x, symbols) for x in signals])
    assert (needed[1:] - needed[0]).tolist() == pytest.approx([3, 8], abs=1)
    # Their closed form for the SINR of 1-bit zero-forcing is more exact than a reading of a curve.
    sinr = ndtri(1e-3) ** 2
    snr = sinr / (2 / np.pi * (128 - 16) / 16 - (1 - 2 / np.pi) * sinr)
    assert needed[2] == pytest.approx(10 * np.log10(snr), abs=0.3)
