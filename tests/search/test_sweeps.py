import pytest
import torch

import fronthaul as fh
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.simd.threads import pytorch_path
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario
from fronthaul.tensors import energy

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


@pytest.mark.parametrize("anchor", [0, 1])
@pytest.mark.parametrize("neighbours", [None, 8])
def test_kernels_match_the_pytorch_path_on_estimated_clusters(neighbours, anchor, along_a_road):
    link, symbols = along_a_road(bits=5), fh.gaussian_symbols(2, 24, 100, seed=1)
    problem, grid = fh.Interference(balance=0)(link), fh.GridCodebook(link.network.radios)
    search = fh.SweepSearch(rounds=4, neighbours=neighbours, anchor=anchor)
    fields = search(grid, problem, symbols).fields
    with pytorch_path():
        plain_fields = search(grid, problem, symbols).fields
    assert (fields == plain_fields).all(1).float().mean() > 0.95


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
