from dataclasses import replace

import pytest
import torch

import fronthaul as fh
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.shaping.feedback import design_feedback
from fronthaul.simd.threads import pytorch_path
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario
from fronthaul.tensors import energy, owners, per_antenna, real_matrix

CASES = {
    "few bits": lambda r: (fh.GridCodebook(r([1, 1, 4])), fh.SweepSearch(2)),
    "curved": lambda r: (fh.GridCodebook(r([7, 4, 23]), 0.6), fh.SweepSearch(1)),
    "wide": lambda r: (fh.GridCodebook(r([37, 20, 30])), fh.SweepSearch(0)),
    "bfp_mq": lambda r: (fh.BfpCodebook(r(8), 3), fh.SweepSearch()),
    "uniform": lambda r: (fh.GridCodebook(r([3, 5, 14])), fh.RoundingSearch()),
    "bfp": lambda r: (fh.BfpCodebook(r(8), 9), fh.BlockRoundingSearch()),
}


@pytest.mark.parametrize("uses", [5, 211])
@pytest.mark.parametrize("case", CASES)
def test_kernels_match_the_pytorch_path(case, uses, unequal, block):
    codebook, search = CASES[case](lambda bits: unequal(bits).radios)
    link, symbols = block(unequal(codebook.radios.bits), uses)
    problem = fh.Interference(balance=0)(link)
    tuned = search(codebook, problem, symbols)
    with pytorch_path():
        plain = search(codebook, problem, symbols)
    assert torch.equal(tuned.scales, plain.scales)
    # A value on the very edge between two levels may round either way.
    assert (tuned.fields == plain.fields).all(1).float().mean() > 0.99
    for code in (tuned, plain):
        torch.testing.assert_close(code.power.float(), energy(codebook.samples(code)) / uses)


def test_design_matches_the_pytorch_path_with_many_streams(block):
    network = fh.Network.of(rus=3, ru_antennas=4, ues=5, ue_antennas=2, streams=2, bits=24)
    problem, noise = fh.Interference(balance=0)(block(network)[0]), torch.rand(24).double() / 5
    tuned = design_feedback(problem, noise, 5)
    with pytorch_path():
        torch.testing.assert_close(vars(tuned), vars(design_feedback(problem, noise, 5)))


def test_design_without_noise_is_the_unquantized_optimum(unequal, block):
    problem = fh.Interference(balance=6)(block(unequal())[0])
    design = design_feedback(problem, torch.zeros(12).double(), 1)
    torch.testing.assert_close(design.variance, real_matrix(problem.ideal).square().sum(-1) / 2)


def test_no_other_level_improves_on_converged_sweeps(unequal, block):
    link, symbols = block(unequal([8, 4, 12]))
    codebook, problem = fh.GridCodebook(link.network.radios, 0.6), fh.Interference()(link)
    code = fh.SweepSearch(sweeps=30, rounds=1)(codebook, problem, symbols)
    found = problem.cost(codebook.samples(code), symbols)
    for coordinate in range(12):
        for level in range(4):
            fields = code.fields.clone()
            fields[:, coordinate] = level
            other = problem.cost(codebook.samples(fh.Code(fields, code.scales)), symbols)
            assert (other > found - 1e-4).all()


def along_a_road(bits, drops=2, reach=3):
    """A link on which each of 24 RUs reaches only the UEs beside it, and knows them roughly."""
    sizes = {"ru_antennas": [2, 3, 1] * 8, "ue_antennas": 1, "streams": 1, "bits": bits}
    network = fh.Network.of(rus=24, ues=24, **sizes, snr_db=30)
    near = (torch.arange(24)[:, None] - owners(network.ru_antennas)).abs() < reach
    channel = (fh.gaussian_symbols(drops, 24, network.tx) * near)[:, :, None]
    link = fh.MmsePrecoder()(network, channel, uncertainty=torch.full((drops, 24, 24), 1e-3))
    return link, fh.gaussian_symbols(drops, 24, 100, seed=1)


@pytest.mark.parametrize("anchor", [0, 1])
@pytest.mark.parametrize("neighbours", [None, 8])
def test_kernels_match_the_pytorch_path_on_estimated_clusters(neighbours, anchor):
    link, symbols = along_a_road(bits=5)
    problem, grid = fh.Interference(balance=0)(link), fh.GridCodebook(link.network.radios)
    search = fh.SweepSearch(rounds=4, neighbours=neighbours, anchor=anchor)

    def run():
        design = design_feedback(problem, grid.levels.loading[2], 4, neighbours, anchor)
        return vars(design), search(grid, problem, symbols).fields

    design, fields = run()
    with pytorch_path():
        plain_design, plain_fields = run()
    torch.testing.assert_close(design, plain_design)
    assert (fields == plain_fields).all(1).float().mean() > 0.95
    assert ((design["gains"] != 0).sum(2).max() <= 32) == bool(neighbours)


@pytest.mark.parametrize(("pilots", "bits"), [(10, 8), (10, 16), (None, 24)])
def test_clusters_are_used_and_keep_the_rate_of_the_dense_search(pilots, bits):
    network = fh.Network.of(rus=150, ru_antennas=4, ues=60, ue_antennas=1, streams=1, bits=bits)
    channel = fh.channel("cell_free", pilots=pilots)
    source, _ = channel.open(Demand(Scenario.of(network), {"test": 2}, seed=0))
    schemes = [fh.scheme("grid_mq", network, neighbours=n, anchor=0) for n in (20, None)]
    drops = channel.drops(source, "test", network)
    outcomes = evaluate(schemes, fh.SumRatePrecoder(), drops, Trial(64, 0))
    sparse, dense = (outcome["sum_rate"].mean() for outcome in outcomes)
    # With perfect knowledge and fine levels, no link is negligible.
    assert 0.97 * dense < sparse != dense if pilots else sparse == dense


def test_a_drop_with_no_neighbourhoods_is_designed_densely_among_others():
    sparse, dense = (along_a_road(4, 3, reach)[0] for reach in (3, 24))
    channel = torch.stack((dense.channel[0], *sparse.channel[1:]))
    problem = fh.Interference(balance=0)(fh.MmsePrecoder()(sparse.network, channel))
    noise = torch.full((96,), 0.3).double()
    together = design_feedback(problem, noise, 3, neighbours=8).gains
    for drop, size in enumerate((None, 8, 8)):
        alone = design_feedback(problem.select(slice(drop, drop + 1)), noise, 3, size)
        torch.testing.assert_close(together[drop], alone.gains[0])
    assert together[0].all() and not together[1].all()


def test_an_anchored_design_without_noise_is_the_least_squares_solution(unequal, block):
    link = replace(block(unequal())[0], uncertainty=torch.rand(3, 2, 3))
    problem = fh.Interference(balance=0)(link)
    floor, penalty = (per_antenna(p, problem.antennas) for p in (problem.floor, problem.penalty))
    hessian = problem.response.mH @ problem.response + torch.diag_embed(penalty)
    pull = problem.response.mH @ problem.target + 0.7 * floor[..., None] * problem.ideal
    expected = energy(torch.linalg.solve(hessian, pull)).repeat_interleave(2, 1) / 2
    design = design_feedback(problem, torch.zeros(12).double(), 1, anchor=0.7)
    torch.testing.assert_close(design.variance, expected)
