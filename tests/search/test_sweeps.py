import pytest
import torch

import fronthaul as fh
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario
from fronthaul.tensors import energy, to_real

CASES = {
    "few bits": lambda r: (fh.GridCodebook(r([1, 1, 4])), fh.SweepSearch(2)),
    "curved": lambda r: (fh.GridCodebook(r([7, 4, 23]), 0.6), fh.SweepSearch(1)),
    "wide": lambda r: (fh.GridCodebook(r([37, 20, 30])), fh.SweepSearch(0)),
    "bfp_mq": lambda r: (fh.BfpCodebook(r(8), 3), fh.SweepSearch()),
    "uniform": lambda r: (fh.GridCodebook(r([3, 5, 14])), fh.RoundingSearch()),
    "bfp": lambda r: (fh.BfpCodebook(r(8), 9), fh.BlockRoundingSearch()),
}


def plain_sweeps(sweeps, symbols):
    """The visits, one coordinate after another: fields and scales."""
    target, order, columns, gains, keep = map(torch.from_numpy, sweeps.visits)
    levels, steps, drop = sweeps.levels, sweeps.steps, torch.arange(len(symbols))
    residual, half = target @ to_real(symbols), levels.half[:, None]
    fields, values = torch.zeros(2, *steps.shape, symbols.shape[-1])
    for visit in range(sweeps.count + 1):
        for j in order.T:
            old, step = values[drop, j], steps[drop, j, None]
            guess = (gains[drop, min(visit, 1), j, None] @ residual)[:, 0] / step
            fields[drop, j] = levels.nearest(guess + keep[drop, j, None] * old, half[j])
            values[drop, j] = levels.values(fields[drop, j], half[j])
            residual -= columns[drop, j, :, None] * ((values[drop, j] - old) * step)[:, None]
    return fields, sweeps.scales


def plain_blocks(samples, width):
    """Block floating point at the smallest exponents: fields and exponents."""
    uses, half = samples.shape[-1], 2 ** (width - 1)
    parts = torch.nn.functional.pad(to_real(samples), (0, -uses % 12))
    blocks = parts.unflatten(1, (-1, 2)).unflatten(-1, (-1, 12))
    low, high = blocks.amin((2, 4)), blocks.amax((2, 4))
    exponents = torch.zeros_like(low)
    for exponent in range(16 - width):
        exponents += (high / 2**exponent + 0.5 >= half) | (low / 2**exponent + 0.5 < -half)
    steps = torch.exp2(exponents)[:, :, None, :, None]
    mantissas = (blocks / steps + 0.5).floor().clamp(-half, half - 1)
    return (mantissas + half).flatten(3).flatten(1, 2)[..., :uses], exponents


def plain(search, codebook, problem, symbols):
    if isinstance(search, fh.BlockRoundingSearch):
        samples = problem.ideal @ symbols / codebook.unit[:, None].float()
        return plain_blocks(samples, codebook.width)
    return plain_sweeps(search.for_blocks(codebook, problem), symbols)


@pytest.mark.parametrize("uses", [5, 211])
@pytest.mark.parametrize("case", CASES)
def test_kernels_match_the_plain_loops(case, uses, unequal, block):
    codebook, search = CASES[case](lambda bits: unequal(bits).radios)
    link, symbols = block(unequal(codebook.radios.bits), uses)
    problem = fh.Interference(balance=0)(link)
    tuned = search(codebook, problem, symbols)
    fields, scales = plain(search, codebook, problem, symbols)
    assert (tuned.scales == scales).all()
    # A value on the very edge between two levels may round either way.
    assert (tuned.fields == fields).all(1).float().mean() > 0.99
    torch.testing.assert_close(tuned.power.float(), energy(codebook.samples(tuned)) / uses)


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
def test_kernels_match_the_plain_loops_on_estimated_clusters(neighbours, anchor, along_a_road):
    link, symbols = along_a_road(bits=5), fh.gaussian_symbols(2, 24, 100, seed=1)
    problem, grid = fh.Interference(balance=0)(link), fh.GridCodebook(link.network.radios)
    search = fh.SweepSearch(rounds=4, neighbours=neighbours, anchor=anchor)
    fields = search(grid, problem, symbols).fields
    plain_fields, _ = plain(search, grid, problem, symbols)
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
