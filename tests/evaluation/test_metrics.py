import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.stats
import torch

import fronthaul as fh
from fronthaul.channels.dependence import mean_and_margin
from fronthaul.channels.drops import Drops
from fronthaul.evaluation import blocks
from fronthaul.evaluation.coded import CodedLink, equalize
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.metrics import interference, paper_rates
from fronthaul.evaluation.references import cut_set, dirty_paper, gaussian_mc
from fronthaul.evaluation.trial import Trial
from fronthaul.schemes.rivals.unlimited import Linear


def scalar(snr_db, bits=4):
    return fh.Network.of(
        rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=bits, snr_db=snr_db
    )


def awgn(snr_db, trial, drops=8):
    drops = Drops.of(scalar(snr_db), torch.ones(drops, 1, 1, 1))
    return evaluate([Linear()], fh.MmsePrecoder(), drops, trial)[0]


def white(streams, uses):
    """Symbols whose sample covariance is exactly the identity."""
    return torch.fft.fft(torch.eye(uses))[None, :streams]


def test_rates_of_a_scalar_channel_in_closed_form():
    link, symbols, snr = (
        fh.MmsePrecoder()(scalar(10), torch.full((1, 1, 1, 1), 2j)),
        white(1, 8),
        40,
    )
    transmit = link.precoder @ symbols
    assert fh.ue_rates(link, transmit, symbols).item() == pytest.approx(math.log2(1 + snr))
    assert paper_rates(link, transmit, symbols).item() == pytest.approx(math.log2(2 + snr))
    assert interference(link, transmit, symbols).mean().item() == pytest.approx(
        (1 + snr) ** -2, 1e-4
    )
    # A gain error costs only its power, and silence gives the paper's one bit.
    assert fh.ue_rates(link, transmit / 2, symbols).item() == pytest.approx(math.log2(1 + snr / 4))
    assert fh.ue_rates(link, 0 * transmit, symbols).item() == 0
    assert paper_rates(link, 0 * transmit, symbols).item() == pytest.approx(1, abs=0.02)


def test_rates_of_unequal_ues_are_the_mutual_information(unequal, block):
    link, symbols = block(unequal(), drops=1, precoder=fh.SumRatePrecoder())[0], white(3, 16)
    rates = fh.ue_rates(link, link.precoder @ symbols, symbols)[0]
    for ue, others in enumerate(([2], [0, 1])):
        heard = (link.channel[0, ue] @ link.precoder[0]).numpy() / link.network.noise_var**0.5
        every, rest = (
            np.linalg.det(np.eye(3) + h @ h.conj().T).real for h in (heard, heard[:, others])
        )
        assert rates[ue].item() == pytest.approx(math.log2(every / rest), rel=1e-4)


@pytest.mark.parametrize("snr_db", [6, 14])
def test_symbol_error_rate_is_the_awgn_formula(snr_db):
    axis = 1.5 * scipy.stats.norm.sf(math.sqrt(10 ** (snr_db / 10) / 5))
    measured = awgn(snr_db, Trial(16, 30_000))["symbol_error_rate"].mean()
    assert measured == pytest.approx(1 - (1 - axis) ** 2, rel=0.04)


def test_confidence_interval_is_students():
    values = np.array([1.0, 4, 2, 8, 5])
    mean, margin = mean_and_margin(values)
    expected = scipy.stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (mean - margin, mean + margin) == pytest.approx(tuple(expected))
    assert mean_and_margin(values[:1]) == (1, None)


def test_results_do_not_depend_on_the_pieces(unequal, rayleigh, monkeypatch):
    drops, trial = Drops.of(unequal(), rayleigh(unequal(), 5)).with_error(-10), Trial(64, 64)
    (whole,) = evaluate([Linear()], fh.MmsePrecoder(), drops, trial)
    monkeypatch.setattr(blocks, "_PIECE_DROPS", 2)
    (pieces,) = evaluate([Linear()], fh.MmsePrecoder(), drops, trial)
    assert len(pieces.per_drop["sum_rate"]) == 3
    for name in whole.per_drop:
        np.testing.assert_allclose(pieces[name], whole[name], rtol=1e-4)


def test_dirty_paper_capacity_agrees_with_cvxpy(unequal, rayleigh):
    network = unequal(snr_db=5)
    channel = rayleigh(network, 1)
    powers = [cp.Variable((3, 3), hermitian=True) for _ in range(2)]
    heard = sum(h.conj().T @ q @ h for h, q in zip(channel[0].numpy(), powers, strict=True))
    limits = [*(q >> 0 for q in powers), cp.real(cp.trace(sum(powers))) <= 1]
    nats = cp.Problem(
        cp.Maximize(cp.log_det(np.eye(6) + heard / network.noise_var)), limits
    ).solve()
    assert dirty_paper(network, channel).item() == pytest.approx(nats / math.log(2), rel=1e-3)


def test_gaussian_compression_of_one_antenna_in_closed_form():
    noise = 2.0**-3
    found = gaussian_mc(scalar(10, bits=3), torch.ones(1, 1, 1, 1), steps=3).item()
    assert found == pytest.approx(math.log2(1 + (1 - noise) / (noise + 0.1)))


def test_references_keep_their_order(unequal, rayleigh):
    for network in (unequal([1, 1, 2]), unequal(40)):
        channel = rayleigh(network)
        bound = dirty_paper(network, channel).minimum(cut_set(network, channel))
        found = gaussian_mc(network, channel, steps=40)
        assert (found < bound).all() and (found > 0.6 * bound).all()


@pytest.mark.parametrize(("snr_db", "errors"), [(4, 1), (12, 0)])
def test_a_codeword_fails_below_the_capacity_and_passes_above(snr_db, errors):
    outcome = awgn(snr_db, Trial(16, 0, coded=CodedLink(240, 40, modulation_bits=4, code_rate=0.5)))
    assert outcome["block_error_rate"].mean() == errors
    assert outcome["goodput"].mean() == pytest.approx((1 - errors) * 2 * 200 / 240)


def test_adaptive_goodput_is_a_good_share_of_the_capacity():
    goodput = awgn(22, Trial(16, 0, coded=CodedLink(504, 48)))["goodput"].mean()
    assert 0.6 < goodput / math.log2(1 + 10**2.2) < 1


def test_pilots_give_the_noise_that_the_data_see(unequal, block):
    link, symbols = block(network := unequal(), uses=400, drops=200)
    noise = fh.gaussian_symbols(200, 6, 400, seed=1).view(200, 2, 3, 400) * network.noise_var**0.5
    heard = link.channel @ (link.precoder @ symbols)[:, None] + noise
    estimate, variance = equalize(network, heard, symbols[..., :40])
    measured = (estimate - symbols)[..., 40:].abs().square().mean(-1)
    assert (measured / variance).median().item() == pytest.approx(1, abs=0.12)
