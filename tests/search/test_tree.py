"""The tree search against brute force, and its design against dense linear algebra."""

import sys
from itertools import product

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.schemes.neural.linear_model import LinearModel
from fronthaul.schemes.neural.tree_design import design_tree
from fronthaul.schemes.neural.tree_ridges import _moments, choose_ridges
from fronthaul.tensors import budget_use

OBJECTIVES = {
    "priced": fh.Interference(),
    "paper": fh.Interference("paper", penalty=0.0, balance=0),
    "own": fh.OwnError(),
}


def random_codebook(network, depth=0):
    codebook = fh.NeuralCodebook(network.radios, depth)
    with torch.no_grad():
        for weights in codebook.parameters():
            weights.normal_(0, 0.5)
    return codebook.requires_grad_(False)


def cost_of(search, codebook, problem, symbols):
    return problem.cost(codebook.samples(search(codebook, problem, symbols)), symbols)


def least_cost(codebook, problem, symbols):
    codes = torch.tensor(list(product((0, 1), repeat=sum(codebook.radios.bits))))
    fields = codes[:, None, :, None].expand(-1, len(symbols), -1, symbols.shape[2])
    return torch.stack([problem.cost(codebook.samples(fh.Code(f)), symbols) for f in fields]).amin(
        0
    )


@pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)
def test_with_enough_survivors_it_equals_brute_force(objective, unequal, block):
    network = unequal(bits=(3, 1, 2))
    link, symbols = block(network)
    codebook, problem = random_codebook(network), objective(link)
    least = least_cost(codebook, problem, symbols)
    # The last bit's children are all priced, so half of the 2^6 codes are enough.
    torch.testing.assert_close(cost_of(fh.TreeSearch(32), codebook, problem, symbols), least)
    assert (cost_of(fh.TreeSearch(1), codebook, problem, symbols) > 1.001 * least).any()


def test_under_a_hidden_layer_the_true_network_picks_among_the_survivors(unequal, block):
    network = unequal(bits=(1, 1, 1))
    link, symbols = block(network)
    codebook, problem = random_codebook(network, 1), fh.Interference()(link)
    found = cost_of(fh.TreeSearch(8), codebook, problem, symbols)
    torch.testing.assert_close(found, least_cost(codebook, problem, symbols))


def test_more_survivors_lower_the_cost_and_beat_single_flips(unequal, block):
    network = unequal(bits=(14, 5, 20))
    link, symbols = block(network, uses=200)
    codebook, problem = random_codebook(network), fh.Interference()(link)
    searches = (fh.TreeSearch(1), fh.TreeSearch(5), fh.TreeSearch(32), fh.FlipSearch())
    one, five, many, flips = (cost_of(s, codebook, problem, symbols).mean() for s in searches)
    assert one > 1.05 * five > 1.1 * many and flips > 1.5 * many


def dense(model, ridges):
    """The Hessian [drop, bit, bit] and the pull of the symbols, for RUs of equal bits."""
    heard = torch.cat((model.response @ model.weights).unbind(1), 2)
    own = ridges.price[..., None, None] * (model.weights.mT @ model.weights)
    power = torch.stack([torch.block_diag(*each) for each in own])
    hessian = heard.mT @ heard + power + ridges.ridge.flatten(1).diag_embed()
    return hessian, heard.mT @ model.target * ridges.scale[:, None, None]


@pytest.fixture
def designed(unequal, block):
    network = unequal(bits=(7, 7, 7))
    model = LinearModel.of(random_codebook(network), fh.Interference()(block(network)[0]))
    return model, choose_ridges(model, 1.0, 16)


def test_the_moments_are_those_of_the_dense_gaussian(designed):
    model, ridges = designed
    hessian, pull = dense(model, ridges)
    heat = torch.tensor([0.1, 0.5, 2.0]).double()
    found, mean = _moments(model, ridges, heat), torch.linalg.solve(hessian, pull) / 2**0.5
    covariance = heat[:, None, None] * hessian.inverse()
    second = covariance + mean @ mean.mT
    weights = torch.block_diag(*model.weights)
    power = (weights @ second @ weights.T).diagonal(0, 1, 2).unflatten(1, (3, -1)).sum(2)
    information = (second.diagonal(0, 1, 2).log().sum(1) - covariance.logdet()) / np.log(4)
    torch.testing.assert_close(found.mean_square.flatten(1), mean.square().sum(2))
    torch.testing.assert_close(found.variance.flatten(1), covariance.diagonal(0, 1, 2))
    torch.testing.assert_close(found.power, power)
    torch.testing.assert_close(found.information, information)


def test_the_flattest_bit_is_eliminated_first(designed):
    tree = design_tree(*designed)
    for hessian, fields, curvatures in zip(
        dense(*designed)[0], tree.field, tree.curvature, strict=True
    ):
        left = list(range(len(hessian)))
        for field, curvature in zip(fields[::-1].tolist(), curvatures[::-1], strict=True):
            assert hessian.diagonal()[left].min().item() == pytest.approx(curvature, rel=1e-5)
            assert hessian[field, field].item() == pytest.approx(curvature, rel=1e-5)
            hessian = hessian - hessian[field].outer(hessian[field]) / hessian[field, field]
            left.remove(field)


def test_a_quantizer_suits_the_target_to_a_codebook_of_any_size(block):
    network = fh.Network.of(rus=4, ru_antennas=4, ues=3, ue_antennas=1, streams=1, bits=16)
    link, symbols = block(network, uses=500, precoder=fh.SumRatePrecoder())
    quantizer, rates = fh.scheme("tree_mq", network), []
    for factor in (1, 30):
        for ru in range(network.rus):
            quantizer.codebook.amplify(ru, factor)
        sent = quantizer.send(link, symbols)
        rates.append(fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean().item())
        assert budget_use(network, sent.transmit).mean() > 0.88
        # The UEs' gain is right too: a symbol arrives at about its own amplitude.
        arrived = (sent.link.response @ sent.transmit * symbols.conj()).real.mean()
        assert arrived.item() == pytest.approx(1, abs=0.05)
    assert rates[1] == pytest.approx(rates[0], rel=0.01)


def test_the_search_allows_for_estimation_errors(rayleigh):
    network = fh.Network.of(
        rus=2, ru_antennas=4, ues=6, ue_antennas=1, streams=1, bits=24, snr_db=30
    )
    channel = fh.channel(rayleigh(network, 12), csi_error_db=-10)
    tree = fh.scheme("tree_mq", network)

    class Trusting(fh.Interference):
        def __call__(self, link):
            return super().__call__(fh.Link(**vars(link) | {"uncertainty": None}))

    schemes = {
        name: fh.Quantizer(tree.codebook, tree.search, objective)
        for name, objective in (("aware", fh.Interference()), ("trusting", Trusting()))
    }
    aware, trusting = fh.compare(schemes, network, channel, precoder="sum_rate", uses=200)
    assert aware.sum_rate.value > 1.05 * trusting.sum_rate.value


def test_a_silent_ru_and_a_deaf_ue_do_no_harm(unequal, rayleigh):
    network = unequal(bits=(8, 8, 8))
    channel, symbols = rayleigh(network), fh.gaussian_symbols(3, 3, 50)
    channel[0, ..., :2], channel[1, 1], channel[2] = 0, 0, 0
    sent = fh.scheme("tree_mq", network).send(fh.SumRatePrecoder()(network, channel), symbols)
    rates = fh.ue_rates(sent.link, sent.transmit, symbols).sum(1)
    assert sent.transmit.isfinite().all() and (rates[:2] > 3).all()


@pytest.mark.parametrize("snr_db", [-10, 30])
def test_the_default_load_suits_any_snr(snr_db, block):
    sizes = {"rus": 4, "ru_antennas": 8, "ues": 4, "ue_antennas": 1, "streams": 1, "bits": 16}
    network = fh.Network.of(**sizes, snr_db=snr_db)
    link, symbols = block(network, uses=200, drops=6, precoder=fh.SumRatePrecoder())

    def rate(load):
        sent = fh.scheme("tree_mq", network, load=load).send(link, symbols)
        return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean()

    assert rate(1.0) > 0.93 * max(rate(load) for load in (0.5, 0.7, 0.85, 1.2, 1.5))


def test_the_load_is_calibrated_on_the_trained_codebook(rayleigh, monkeypatch):
    network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=8)
    seen = []

    def calibrate(quantizer, names, *_):
        seen.append((names, quantizer.codebook))
        return quantizer.with_settings(load=0.85)

    monkeypatch.setattr(sys.modules[fh.fit.__module__], "calibrate", calibrate)
    untrained = fh.scheme("tree_mq", network)
    trained = fh.fit(untrained, fh.MmsePrecoder(), network, rayleigh(network, 10), steps=2)
    assert seen == [(["load"], trained.codebook)] and trained.codebook is not untrained.codebook
    assert trained.search.load == 0.85 and not trained.origin.unfitted
