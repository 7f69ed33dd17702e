import itertools
import math

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import fronthaul as fh
from fronthaul.schemes.tables import images
from fronthaul.schemes.tables.graph import interference_graph, recursive_largest_first
from fronthaul.simd.threads import pytorch_path

BITS = st.lists(st.integers(1, 3), min_size=3, max_size=3)
SEEDS = st.integers(0, 1000)
OTHERS = [fh.NearestSearch(), *(fh.SequentialSearch(start) for start in ("zero", "ideal"))]
OTHERS += [
    fh.ParallelSearch(a, n, s) for a, n, s in [(0.5, 7, "both"), (1, 3, "zero"), (0, 1, "ideal")]
]


@pytest.fixture(scope="module")
def setting(unequal, block):
    def make(bits, seed, objective=None):
        link, symbols = block(unequal(bits), uses=19, drops=2, seed=seed)
        torch.manual_seed(seed)
        codebook = fh.TableCodebook(link.network.radios).requires_grad_(False)
        return codebook, (objective or fh.Interference())(link), symbols

    return make


def cost(fields, codebook, problem, symbols):
    return problem.cost(codebook.samples(fh.Code(fields)), symbols)


def brute_force(codebook, problem, symbols):
    every = itertools.product(*(range(len(table)) for table in codebook.tables))
    shape = (len(symbols), -1, symbols.shape[-1])
    costs = [
        cost(torch.tensor(c)[:, None].expand(shape), codebook, problem, symbols) for c in every
    ]
    return torch.stack(costs).amin(0)


@settings(max_examples=15)
@given(BITS, SEEDS, st.sampled_from([0.0, 1.0]))
def test_mq_equals_brute_force_and_nothing_is_lower(setting, bits, seed, penalty):
    arguments = setting(bits, seed, fh.Interference(penalty=penalty))
    least = brute_force(*arguments)
    torch.testing.assert_close(cost(fh.ExhaustiveSearch()(*arguments).fields, *arguments), least)
    for search in OTHERS:
        assert (cost(search(*arguments).fields, *arguments) >= least - 1e-4).all()


def test_mq_of_one_ru_and_many_uses(block):
    network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=5)
    link, symbols = block(network, uses=300)
    arguments = (fh.TableCodebook(network.radios), fh.Interference()(link), symbols)
    found = cost(fh.ExhaustiveSearch()(*arguments).fields, *arguments)
    torch.testing.assert_close(found, brute_force(*arguments))


@settings(max_examples=10)
@given(BITS, SEEDS)
def test_vq_equals_brute_force_on_the_own_error(setting, bits, seed):
    arguments = setting(bits, seed, fh.OwnError())
    found = cost(fh.NearestSearch()(*arguments).fields, *arguments)
    torch.testing.assert_close(found, brute_force(*arguments))


@settings(max_examples=15)
@given(BITS, SEEDS)
def test_one_ru_for_each_step_from_zero_is_the_papers_smq(setting, bits, seed):
    codebook, problem, symbols = arguments = setting(bits, seed)
    samples, expected = torch.zeros(2, 6, 19, dtype=torch.complex64), []
    for table, own in zip(codebook.tables, (slice(2), slice(2, 3), slice(3, 6)), strict=True):
        words, costs = torch.view_as_complex(table.view(len(table), -1, 2)), []
        for word in words:
            samples[:, own] = word[:, None]
            costs.append(problem.cost(samples, symbols))
        expected.append(torch.stack(costs).argmin(0))
        samples[:, own] = words[expected[-1]].mT
    for search in (fh.SequentialSearch(), fh.ParallelSearch(alpha=0, steps=3, start="zero")):
        assert search(*arguments).fields.tolist() == torch.stack(expected, 1).tolist()


@pytest.mark.parametrize("search", [fh.ExhaustiveSearch(), *OTHERS])
def test_kernels_match_the_pytorch_path_in_small_pieces(search, setting, monkeypatch):
    arguments = setting([6, 1, 9], 0)
    tuned = search(*arguments).fields
    monkeypatch.setattr(images, "PIECE", 1000)
    with pytorch_path():
        assert search(*arguments).fields.tolist() == tuned.tolist()


def test_single_antenna_criterion_is_the_papers_interference(block):
    network = fh.Network.of(rus=4, ru_antennas=1, ues=3, ue_antennas=1, streams=1, bits=2)
    link, symbols = block(network)
    samples = fh.gaussian_symbols(3, 4, 37, seed=1)
    expected = sum(
        (
            link.channel[:, n] @ (samples / 2 - link.precoder[..., n, None] * symbols[:, None, n])
        ).abs()
        ** 2
        for n in range(3)
    )
    problem = fh.Interference("single_antenna", penalty=0)(link)
    torch.testing.assert_close(problem.cost(samples, symbols), expected[:, 0])


@given(st.integers(1, 12), st.integers(0, 100), SEEDS)
def test_graph_has_the_papers_edges_and_independent_colours(rus, percent, seed):
    gains, pairs = np.random.default_rng(seed).random((3, rus)), math.comb(rus, 2)
    assert interference_graph(gains, 0).number_of_edges() == pairs
    assert interference_graph(gains, 1).number_of_edges() == 0
    graph = interference_graph(gains, percent / 100)
    assert graph.number_of_edges() == -(-(100 - percent) * pairs // 100)
    overlap = gains.T @ gains
    assert all(overlap[e] > overlap[other] for e in graph.edges for other in nx.non_edges(graph))
    classes = recursive_largest_first(graph)
    assert sorted(itertools.chain(*classes)) == list(range(rus))
    assert not any(graph.subgraph(members).edges for members in classes)


def test_overlaps_that_tie_with_the_threshold_get_no_edge():
    assert not interference_graph(np.ones((2, 5)), 0.1).edges
    assert interference_graph(np.zeros((2, 5)), 0).number_of_edges() == 10


@pytest.mark.parametrize(
    ("graph", "colours"),
    [
        (nx.cycle_graph(8), 2),
        (nx.cycle_graph(7), 3),
        (nx.wheel_graph(6), 4),
        (nx.turan_graph(9, 3), 3),
    ],
)
def test_colouring_is_optimal_where_the_rule_is_known_to_be(graph, colours):
    assert len(recursive_largest_first(graph)) == colours


def test_operations_are_the_papers_table():
    network = fh.Network.of(rus=8, ru_antennas=2, ues=3, ue_antennas=2, streams=1, bits=2)
    table, neural = fh.TableCodebook(network.radios), fh.NeuralCodebook(network.radios, 2, 5)
    searches = (fh.NearestSearch(), fh.ExhaustiveSearch(), fh.SequentialSearch())
    searches += (fh.ParallelSearch(steps=5, start="zero"), fh.ParallelSearch(steps=5))
    assert [search.operations(table, network) for search in searches] == [4, 2**16, 32, 20, 40]
    assert fh.GradientSearch(10).operations(neural, network) == 2 * 10 * 8 * 5 * (2 + 5 + 2 * 2)
