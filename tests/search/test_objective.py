from dataclasses import replace

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.tensors import per_antenna
from fronthaul.training.calibration import calibrate


@pytest.mark.parametrize("criterion", ["weighted", "paper"])
def test_the_floor_is_the_mean_cost_of_the_channels_errors(criterion, unequal, block, rayleigh):
    network, count = unequal(), 20_000
    link, symbols = block(network, uses=1, drops=1, precoder=fh.SumRatePrecoder())
    uncertainty = torch.tensor([[[0.1, 0.9, 0.0], [0.5, 0.2, 0.3]]])
    objective = fh.Interference(criterion, balance=0)
    problem = objective(replace(link, uncertainty=uncertainty))
    samples = problem.ideal @ symbols
    deviation = per_antenna(uncertainty[0].sqrt(), network.ru_antennas)[:, None]
    true = link.channel + deviation * rayleigh(network, count, seed=1)
    many = replace(link.select(torch.zeros(count, dtype=torch.long)), channel=true)
    costs = objective(many).cost(samples.expand(count, -1, -1), symbols.expand(count, -1, -1))
    assert costs.mean() == pytest.approx(problem.cost(samples, symbols).item(), rel=0.02)


def test_rebalancing_moves_the_price_and_leaves_the_floor(unequal, block):
    link = replace(block(unequal())[0], uncertainty=torch.rand(3, 2, 3))
    problem, use = fh.Interference(balance=0)(link), torch.tensor([[1.0, 0, 0]] * 3)
    price = (problem.penalty - problem.floor) @ torch.tensor([2.0, 1, 3])
    moved = problem.select(slice(None)).to("cpu")
    for _ in range(20):
        moved = moved.rebalanced(use)
    torch.testing.assert_close(moved.penalty, problem.floor + use * price[:, None] / 2)
    torch.testing.assert_close(problem.amplified(torch.full((3, 3), 2.0)).floor, 4 * problem.floor)
    assert fh.Interference(penalty=0)(link).floor is None


@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder()])
@pytest.mark.parametrize("error_db", [-5, 15])
def test_the_joint_search_does_not_trail_rounding(error_db, precoder, rayleigh):
    network = fh.Network.of(rus=4, ru_antennas=8, ues=4, ue_antennas=2, streams=1, bits=32)
    train, test = (
        Drops.of(network, rayleigh(network, 20, seed)).with_error(error_db) for seed in (0, 1)
    )
    schemes = [fh.scheme(name, network) for name in ("grid_mq", "uniform")]
    schemes = [calibrate(s, s.origin.auto, precoder, [train], Trial()) for s in schemes]
    joint, alone = (o["sum_rate"].mean() for o in evaluate(schemes, precoder, test, Trial(256, 0)))
    assert joint > alone


def test_problems_take_arrays_and_refuse_bad_ones(unequal, block):
    link, symbols = block(unequal())
    problem = fh.Interference()(link)
    samples = problem.ideal @ symbols
    same = replace(problem, target=problem.target.numpy().astype(complex))
    cost = same.cost(samples.numpy().astype(complex), symbols.numpy())
    torch.testing.assert_close(cost, problem.cost(samples, symbols))
    search, grid = fh.SweepSearch(), fh.GridCodebook(link.network.radios)
    assert search(grid, problem, symbols.numpy()).fields.equal(
        search(grid, problem, symbols).fields
    )
    for message, call in {
        r"the samples is \(3, 5, 37\).*tx=6": lambda: problem.cost(samples[:, 1:], symbols),
        "NaN or infinity in the symbols": lambda: search(grid, problem, symbols * np.nan),
        "NaN or infinity in the penalty": lambda: replace(problem, penalty=problem.penalty / 0),
        "the target": lambda: replace(problem, target=problem.target[:2]),
        "takes a fronthaul.Link": lambda: fh.OwnError()(link.channel),
        "network.radios": lambda: fh.GridCodebook(link.network),
        "same network's radios": lambda: search(
            fh.GridCodebook(fh.Radios((6,), (8,), (1.0,))), problem, symbols
        ),
    }.items():
        with pytest.raises(fh.FronthaulError, match=message):
            call()
