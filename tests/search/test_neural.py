import pytest
import torch

import fronthaul as fh
from fronthaul.simd.threads import pytorch_path
from fronthaul.tensors import energy, to_complex

OBJECTIVES = [fh.Interference(), fh.OwnError()]


def relaxed_cost(codebook, problem, symbols, bits):
    """The cost of bits in [0, 1], layer by layer for each RU."""
    outputs = []
    for ru, own in enumerate(bits.split(codebook.radios.bits, 1)):
        values, (*hidden, last) = 2 * own.mT - 1, codebook.layers(ru)
        for layer in hidden:
            values = layer(values).tanh()
        outputs.append(to_complex(last(values).mT))
    return problem.cost(torch.cat(outputs, 1), symbols)


def cost_of(search, codebook, problem, symbols):
    with torch.no_grad():
        return problem.cost(codebook.samples(search(codebook, problem, symbols)), symbols)


@pytest.fixture
def setting(unequal, block):
    def make(depth, objective, hidden=7):
        link, symbols = block(unequal([9, 5, 14]))
        codebook = fh.NeuralCodebook(link.network.radios, depth, hidden)
        for ru in range(3):
            for layer in codebook.layers(ru):
                torch.nn.init.normal_(layer.bias, std=0.2)
        return codebook, objective(link), symbols

    return make


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_paper_rule_is_the_papers_algorithm_by_autograd(depth, objective, setting):
    codebook, problem, symbols = setting(depth, objective)
    steps, eta = 4, 0.05
    logits, temperature = torch.zeros(3, 28, 37, requires_grad=True), 1.0
    for i in range(1, steps + 1):
        cost = relaxed_cost(codebook, problem, symbols, torch.sigmoid(logits / temperature))
        logits = logits - eta * torch.autograd.grad(cost.sum(), logits)[0]
        temperature = torch.tensor(-5 * i / steps).exp()
    search = fh.GradientSearch(steps, eta, "paper")
    tolerance = {"atol": 5e-3, "rtol": 1e-2}
    torch.testing.assert_close(search.logits(codebook, problem, symbols), logits, **tolerance)
    with pytorch_path():
        torch.testing.assert_close(search.logits(codebook, problem, symbols), logits, **tolerance)


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_one_step_is_autograds_gradient(depth, objective, setting):
    codebook, problem, symbols = setting(depth, objective)
    logits = torch.zeros(3, 28, 37, requires_grad=True)
    relaxed_cost(codebook, problem, symbols, logits.sigmoid()).sum().backward()
    found = fh.GradientSearch(1, 1.0, "paper").logits(codebook, problem, symbols)
    torch.testing.assert_close(found, -logits.grad)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "search", [fh.GradientSearch(), fh.GradientSearch(5, sweeps=2), fh.FlipSearch()]
)
def test_kernels_match_the_pytorch_path(search, objective, setting):
    arguments = setting(1, objective)
    tuned = cost_of(search, *arguments)
    with pytorch_path():
        plain = cost_of(search, *arguments)
    assert tuned.mean().item() == pytest.approx(plain.mean().item(), rel=0.05)
    if search.sweeps:
        assert torch.isclose(tuned, plain, 1e-3).float().mean() > 0.9


@pytest.mark.parametrize("depth", [0, 2])
def test_no_single_flip_improves_on_converged_sweeps(depth, setting):
    codebook, problem, symbols = setting(depth, fh.Interference())
    bits = fh.FlipSearch(30)(codebook, problem, symbols).fields.float()
    found = relaxed_cost(codebook, problem, symbols, bits)
    for flip in torch.eye(28)[..., None]:
        assert (relaxed_cost(codebook, problem, symbols, (bits - flip).abs()) > found - 1e-4).all()


def test_polish_never_raises_the_cost(setting):
    arguments = setting(1, fh.Interference())
    rough, polished = (cost_of(fh.GradientSearch(10, sweeps=n), *arguments) for n in (0, 1))
    assert (polished <= rough + 1e-4).all() and polished.mean() < rough.mean()


def test_tempering_keeps_the_unquantized_minimizer(setting):
    _, problem, symbols = setting(0, fh.Interference())
    samples = (problem.ideal @ symbols).requires_grad_()
    for posed in (problem, problem.tempered(0.4)):
        assert (
            energy(torch.autograd.grad(posed.cost(samples, symbols).sum(), samples)[0]).max() < 1e-8
        )


def test_tries_keep_the_best_descent_of_each_use(setting):
    arguments = setting(1, fh.Interference())
    each = torch.stack([cost_of(fh.GradientSearch(20, size), *arguments) for size in (8, 7.2)])
    best = cost_of(fh.GradientSearch(20, 8, tries=2), *arguments)
    assert torch.isclose(best, each.amin(0)).float().mean() > 0.9
    assert (best <= each[0]).all() and best.mean() < each.mean((1, 2)).min()


def test_a_second_step_overshoots_unless_the_steps_are_small():
    """The steps that a long search needs are too large for a direction that all UEs share."""
    network = fh.Network.of(rus=4, ru_antennas=16, ues=8, ue_antennas=1, streams=1, bits=64)
    own, shared = fh.gaussian_symbols(4, 8, 64, 1), fh.gaussian_symbols(4, 1, 64, 2)
    link = fh.MmsePrecoder()(network, fh.normalize((own + shared)[:, :, None]))
    symbols = fh.gaussian_symbols(4, 8, 48)
    quantizer = fh.scheme("neural_mq", network)

    def rate(**settings):
        sent = quantizer.with_settings(**settings).send(link, symbols)
        return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean()

    assert rate(steps=2) < rate(steps=1) < rate(steps=2, step_size=1.0)
    assert rate(steps=16, step_size=1.0) < rate(steps=16)
