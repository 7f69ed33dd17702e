"""The design of noise shaping, against a plain version with whole matrices, and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.shaping import beam_design, feedback
from fronthaul.shaping.allotment import Curve, allot
from fronthaul.shaping.design import design_shaping, first_choices
from fronthaul.shaping.feedback import design_feedback
from fronthaul.shaping.terms import Choices, Round, ShapingProblem
from fronthaul.tensors import energy, owners, per_antenna, real_matrix


def plain_allotment(weights, room, errors):
    """One RU's quanta, shares and price, by sorting what all quanta would gain."""
    gains = np.outer(weights, -np.diff(errors)).ravel()
    quanta, price = np.zeros(len(weights)), 0.0
    for rank, best in enumerate(np.argsort(-gains, kind="stable")[: int(np.ceil(room))]):
        price = gains[best]
        quanta[best // (len(errors) - 1)] += min(room - rank, 1) * (price > 0)
    return quanta, np.interp(quanta, np.arange(len(errors)), errors), price * (room <= len(gains))


def plain_passes(target, columns, pulls, inside, prices, order, kept):
    """The gains, curvatures and variances, and the covariance of the residual and the symbols."""
    rows, streams = target.shape
    gains, curvature, variance = 0 * columns, prices.copy(), np.zeros(len(order))
    to_go = np.diag(np.arange(rows + streams) < rows).astype(complex)

    def move(j):
        return np.eye(rows + streams) - kept[j] * np.outer(columns[j], gains[j].conj())

    # A quantizer passes kept · y and adds noise of the variance kept · (1 − kept) · E|y|².
    for j in order[::-1]:
        a = columns[j]
        heard = (a.conj() @ to_go @ a).real
        curvature[j] += heard
        gains[j] = k = inside[j] * (to_go @ a + pulls[j]) / curvature[j]
        pull = kept[j] * np.outer(pulls[j], k.conj())
        own = kept[j] * (prices[j] + (1 - kept[j]) * heard) * np.outer(k, k.conj())
        to_go = move(j).conj().T @ to_go @ move(j) + own - pull - pull.conj().T
    start = np.vstack((target, np.eye(streams)))
    left = start @ start.conj().T
    for j in order:
        variance[j] = (gains[j].conj() @ left @ gains[j]).real
        noise = kept[j] * (1 - kept[j]) * variance[j] * np.outer(columns[j], columns[j].conj())
        left = move(j) @ left @ move(j).conj().T + noise
    return gains, curvature, variance, left


def plain_refit(target, left, noise, loudness, emphasis, ue):
    """The UEs' weighted equalizers, and the roots of their inverse error covariances."""
    rows, same = len(target), ue[:, None] == ue
    hear = np.hstack((-np.eye(rows), target))
    heard = (hear @ left @ hear.conj().T + loudness[ue, None] * (noise.T @ noise.conj())) * same
    cross = (hear @ left[:, rows:]) * same
    equalizer = np.linalg.solve(heard + 1e-12 * np.eye(rows), cross).conj().T
    weight = emphasis[ue, None] * np.linalg.inv(
        np.linalg.cholesky(np.eye(rows) - equalizer @ cross)
    )
    return weight @ equalizer, weight


def plain_design(problem, start, rounds, drop):
    """One drop's results, under the names that they have in a `Design`."""
    prices, order, weights, shares, quanta, last = (part[drop].copy() for part in start)
    target, floor, owner = problem.target[drop], problem.floor[drop], problem.owner
    (rows, streams), receivers = target.shape, problem.receivers
    columns = np.pad(problem.columns[drop].astype(complex), ((0, 0), (0, streams)))
    pulls, inside = 0 * columns, np.ones(columns.shape)
    if problem.pulls.size:
        pulls[:, rows:] = problem.pulls[drop]
    if problem.near.size:
        inside = np.array(
            [np.isin(np.arange(2 * rows) % rows, problem.near[drop, m]) for m in owner]
        )
    noise = receivers.noise[drop] if receivers.noise.size else None
    for step in rounds:
        for ru in range(len(prices) * step.allots):
            own, room = owner == ru, problem.room[drop, ru]
            quanta[own], shares[own], last[ru] = plain_allotment(weights[own], room, problem.errors)
        price = (prices + floor)[owner]
        if step.sorts:
            keys = weights * (shares**2 * last[owner] if step.allots else price)
            order = np.argsort(-keys, kind="stable")
        gains, curvature, variance, left = plain_passes(
            target.astype(complex), columns, pulls, inside, price, order, 1 - shares
        )
        variance *= weights > 0
        if step.reweighs:
            new = variance * curvature
            weights = new**0.75 * weights**0.25 if step.damps else new
        spent, total = np.bincount(owner, variance * (1 - shares)), prices @ problem.budgets
        if step.refits:
            ue, leak = owners(receivers.streams).numpy(), receivers.leak[drop]
            loudness = prices @ spent / total + leak @ spent
            mixing, target = plain_refit(
                target, left, noise, loudness, receivers.emphasis[drop], ue
            )
            columns[:, :rows], noise = columns[:, :rows] @ mixing.T, noise @ mixing.T
            thermal = (abs(noise) ** 2).sum(0)
            floor, total = thermal @ leak[ue], thermal.sum()
        if step.balances:
            use = spent / problem.budgets
            prices = prices * np.maximum(use / use.max(), 0.1) ** 0.7
            prices *= total / (prices @ problem.budgets)
    gains = gains[:, : rows + problem.pulls.shape[2]] * (shares < 1)[:, None]
    found = Choices(prices, order, weights, shares, quanta, last)._asdict()
    return found | {
        "gains": gains,
        "variance": variance,
        "target": target,
        "columns": columns[:, :rows],
        "floor": floor,
    }


@pytest.fixture
def compared(monkeypatch):
    """Compare each design that a test causes with the plain one, and list their rounds."""
    seen = []

    def design_and_compare(problem, start, rounds):
        design = design_shaping(problem, start, rounds)
        found = design._asdict() | design.problem._asdict() | design.choices._asdict()
        for drop in range(len(problem.target)):
            for name, value in plain_design(problem, start, rounds, drop).items():
                np.testing.assert_allclose(found[name][drop], value, 1e-6, 1e-8, err_msg=name)
        seen.extend(rounds)
        return design

    for module in (feedback, beam_design):
        monkeypatch.setattr(module, "design_shaping", design_and_compare)
    return seen


def test_many_streams_match_the_plain_design(compared, block):
    network = fh.Network.of(rus=3, ru_antennas=4, ues=5, ue_antennas=2, streams=2, bits=24)
    design_feedback(fh.Interference(balance=0)(block(network)[0]), torch.rand(24).double() / 5, 5)
    assert len(compared) == 5


@pytest.mark.parametrize("bits", [5, 6])
@pytest.mark.parametrize("anchor", [0, 1])
@pytest.mark.parametrize("neighbours", [None, 8])
def test_estimated_clusters_match_the_plain_design(
    neighbours, anchor, bits, compared, along_a_road
):
    link = along_a_road(bits, drops=1 if bits == 5 else 2)
    noise = fh.GridCodebook(link.network.radios).levels.loading[2]
    design = design_feedback(fh.Interference(balance=0)(link), noise, 4, neighbours, anchor)
    assert len(compared) == 4
    assert ((design.gains != 0).sum(2).max() <= 32) == bool(neighbours)


@pytest.mark.parametrize("entropy", [True, False])
@pytest.mark.parametrize("refit", [True, False])
def test_beams_match_the_plain_design(refit, entropy, compared, unequal, rayleigh):
    network = unequal((9, 6, 14))
    doubt = 0.01 * torch.rand(2, network.ues, network.rus)
    link = fh.SumRatePrecoder(weights=[1, 2])(network, rayleigh(network, 2), 0.0, doubt)
    quantizer = fh.scheme("beam_mq", network, entropy=entropy, refit=refit)
    quantizer.encode(link, fh.gaussian_symbols(2, 3, 70))
    assert len(compared) == 15
    assert any(step.refits for step in compared) == refit


@pytest.mark.parametrize("room", [0, 0.3, 4, 7.25, 100])
def test_the_allotment_takes_the_quanta_that_gain_most(room):
    curve = Curve(0.5 ** np.arange(7), 0.5)
    weights = np.random.default_rng(0).exponential(size=(2, 3, 4)) * [1, 1, 0, 1]
    found = allot(weights, np.full((2, 3), room), curve)
    for ru in np.ndindex(2, 3):
        quanta, shares, price = plain_allotment(weights[ru], 2 * room, curve.errors)
        np.testing.assert_allclose(found.rates[ru], quanta / 2)
        np.testing.assert_allclose(found.shares[ru], shares)
        assert found.prices[ru] == pytest.approx(2 * price)


@pytest.mark.parametrize("anchor", [0, 1])
@pytest.mark.parametrize("neighbours", [None, 8])
def test_complex_coordinates_match_real_ones_at_equal_bits(neighbours, anchor, along_a_road):
    problem = fh.Interference(balance=0)(along_a_road(6))
    # Whether the first antenna has bits would set its RU's pulls, if it had anything to send.
    problem = replace(problem, ideal=problem.ideal * (torch.arange(48) > 0)[:, None])
    noise = torch.full((96,), 0.3).double()
    noise[:2] = torch.inf
    paired = design_feedback(problem, noise, 4, neighbours, anchor)
    # An I that keeps next to nothing, beside a Q without bits, splits all antennas.
    noise[0] = 1e12
    split = design_feedback(problem, noise, 4, neighbours, anchor)
    for name in ("gains", "variance", "penalty"):
        torch.testing.assert_close(getattr(split, name), getattr(paired, name))


def test_a_design_goes_on_from_an_earlier_one_and_leaves_it_as_it_was():
    target, columns = np.tile(np.eye(3), (2, 1, 1)), fh.gaussian_symbols(2, 6, 3).numpy()
    problem = ShapingProblem(target, columns, np.zeros((2, 3)), np.arange(6) // 2, np.full(3, 2.0))
    start = first_choices(np.full((2, 3), 0.1), np.random.default_rng(0).random((2, 6)), 0.2)
    early, late = [Round(sorts=True, balances=True)] * 2, [Round(balances=True)] * 2
    half = design_shaping(problem, start, early)
    prices = half.choices.prices.copy()
    resumed = design_shaping(problem, half.choices, late)
    np.testing.assert_array_equal(resumed.gains, design_shaping(problem, start, early + late).gains)
    np.testing.assert_array_equal(half.choices.prices, prices)
    assert (resumed.choices.prices != prices).all()


def test_only_the_objectives_own_target_is_rate_weighted(unequal, block):
    link = block(unequal(), precoder=fh.SumRatePrecoder())[0]
    problem = fh.Interference()(link)
    still = (problem.scaled(torch.full((3,), 2.0)), problem.select(slice(1)), problem.to("cpu"))
    assert all(each.is_rate_weighted for each in (*still, replace(problem, floor=None)))
    others = (
        problem.tempered(0.5).scaled(torch.ones(3)),
        replace(problem, target=problem.target.flip(1)),
        fh.Interference("paper")(link),
        fh.Interference()(block(unequal())[0]),
        fh.OwnError()(link),
    )
    assert not any(each.is_rate_weighted for each in others)


def test_design_without_noise_is_the_unquantized_optimum(unequal, block):
    problem = fh.Interference(balance=6)(block(unequal())[0])
    design = design_feedback(problem, torch.zeros(12).double(), 1)
    torch.testing.assert_close(design.variance, real_matrix(problem.ideal).square().sum(-1) / 2)


def test_an_anchored_design_without_noise_is_the_least_squares_solution(unequal, block):
    link = replace(block(unequal())[0], uncertainty=torch.rand(3, 2, 3))
    problem = fh.Interference(balance=0)(link)
    floor, penalty = (per_antenna(p, problem.antennas) for p in (problem.floor, problem.penalty))
    hessian = problem.response.mH @ problem.response + torch.diag_embed(penalty)
    pull = problem.response.mH @ problem.target + 0.7 * floor[..., None] * problem.ideal
    expected = energy(torch.linalg.solve(hessian, pull)).repeat_interleave(2, 1) / 2
    design = design_feedback(problem, torch.zeros(12).double(), 1, anchor=0.7)
    torch.testing.assert_close(design.variance, expected)


def test_a_drop_with_no_neighbourhoods_is_designed_densely_among_others(along_a_road):
    sparse, dense = (along_a_road(4, 3, reach) for reach in (3, 24))
    channel = torch.stack((dense.channel[0], *sparse.channel[1:]))
    problem = fh.Interference(balance=0)(fh.MmsePrecoder()(sparse.network, channel))
    noise = torch.full((96,), 0.3).double()
    together = design_feedback(problem, noise, 3, neighbours=8).gains
    for drop, size in enumerate((None, 8, 8)):
        alone = design_feedback(problem.select(slice(drop, drop + 1)), noise, 3, size)
        torch.testing.assert_close(together[drop], alone.gains[0])
    assert together[0].all() and not together[1].all()
