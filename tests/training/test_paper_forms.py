"""The paper's power factors γ: the search, the training and the air must agree on them."""

import pytest
import torch

import fronthaul as fh
from fronthaul.core.power import probe_of
from fronthaul.evaluation.metrics import interference
from fronthaul.tensors import energy, fitting_gain, per_antenna
from fronthaul.training.data import Batch
from fronthaul.training.gains import at_budget, priced

PAPER = ["vq", "mq", "smq", "alpha_pmq", "neural_vq", "neural_mq"]


def mean_rate(quantizer, link, symbols):
    sent = quantizer.send(link, symbols)
    return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean()


@pytest.mark.parametrize("name", PAPER)
def test_a_paper_form_has_none_of_our_changes(name, unequal, block):
    link, symbols = block(network := unequal())
    quantizer = fh.scheme(f"{name}_paper", network)
    assert quantizer.origin.training["loss"] == "paper"
    assert quantizer.settings().get("rule", "paper") == "paper"
    assert quantizer.settings().get("start") != "both"
    sent = quantizer.send(link, symbols)
    assert torch.equal(sent.link.combiner, link.combiner)
    powers = torch.stack([energy(x, (1, 2)) / 37 for x in sent.transmit.split([2, 1, 3], 1)], 1)
    torch.testing.assert_close(powers, torch.tensor([[1, 2, 3]] * 3) / 6, rtol=1e-3, atol=0)

    code, gains = quantizer.solve(problem := quantizer.objective(link), symbols)
    if problem.response is not None:
        cost = problem.amplified(gains).cost(quantizer.codebook.samples(code), symbols)
        expected = interference(link, sent.transmit, symbols)
        torch.testing.assert_close(cost, expected, rtol=0.01, atol=0.01)


def test_the_last_search_has_the_gains_that_are_sent(unequal, block):
    seen = []

    class Watched(fh.GradientSearch):
        def __call__(self, codebook, problem, symbols):
            seen.append((problem.response, symbols.shape[-1]))
            return super().__call__(codebook, problem, symbols)

    link, symbols = block(network := unequal(12), uses=640)
    quantizer = fh.scheme("neural_mq_paper", network)
    for ru, factor in enumerate((1.5, 0.7, 1.3)):
        quantizer.codebook.amplify(ru, factor)
    parts = (quantizer.codebook, Watched(**quantizer.search.settings()), quantizer.objective)
    problem = quantizer.objective(link)
    gains = fh.Quantizer(*parts, "per_ru", quantizer.passes).solve(problem, symbols)[1]
    first, last = (
        (problem.amplified(gains).response / response).abs().log().abs().mean()
        for response, _ in (seen[0], seen[-1])
    )
    assert last < 0.04 and first > 0.2
    assert [uses for _, uses in seen] == [64, 64, 640]


def test_prices_and_normalization_both_give_the_gradient_of_what_is_sent(unequal, block):
    link, symbols = block(unequal())
    problem = fh.Interference("paper", penalty=0)(link).scaled(torch.full((3,), 5.0))

    def sent(samples):
        gains = fitting_gain(problem.budget_use(energy(samples) / 37))
        return samples * per_antenna(gains, problem.antennas)[..., None]

    samples = sent(problem.ideal @ symbols + fh.gaussian_symbols(3, 6, 37, 5)).requires_grad_()
    with_prices = priced(Batch(problem, symbols), samples.detach())
    assert with_prices.penalty.all()
    expected, *found = (
        torch.autograd.grad(posed.cost(x, symbols).sum(), samples)[0]
        for posed, x in (
            (problem, sent(samples)),
            (problem, at_budget(problem, samples)),
            (with_prices, samples),
        )
    )
    torch.testing.assert_close(found, [expected] * 2, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("scaling", ["common", "per_ru"])
@pytest.mark.parametrize("name", PAPER[:4])
def test_every_table_scheme_trains_under_both_scalings(name, scaling, train, block):
    network = fh.Network.of(rus=4, ru_antennas=2, ues=2, ue_antennas=2, streams=1, bits=2)
    link, symbols = block(network, uses=100, drops=30, seed=3)
    quantizer = fh.scheme(name, network, scaling=scaling)
    before = mean_rate(quantizer, link, symbols)
    curves = train(quantizer, network=network, max_steps=15, batch_uses=32, validate_every=15)
    _, seeded, last = curves["validation/sum_rate"]
    assert last > 0.97 * seeded and mean_rate(quantizer, link, symbols) > 1.05 * before
    sizes = [table.detach().square().mean().sqrt() for table in quantizer.codebook.tables]
    assert min(sizes) > 0.3 and max(sizes) < 1.5


@pytest.mark.parametrize("kind", ["gaussian", "equal", "zero"])
def test_the_passes_that_estimate_the_gains_see_the_covariance_of_the_block(kind):
    symbols = fh.gaussian_symbols(2, 3, 500) * torch.tensor([[1.0], [2.0], [0.0]])
    symbols = {"gaussian": symbols, "equal": 0 * symbols + 1, "zero": 0 * symbols}[kind]
    probe = probe_of(symbols)
    assert probe.shape[-1] <= 64
    torch.testing.assert_close(
        *(each @ each.mH / each.shape[-1] for each in (probe, symbols)), atol=1e-3, rtol=1e-3
    )
