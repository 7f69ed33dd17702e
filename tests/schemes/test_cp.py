from dataclasses import replace
from itertools import product
from math import ceil, comb, log2

import cvxpy as cp
import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels.drops import Band, Drops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.layout import Layout
from fronthaul.schemes.rivals.cluster_precoder import ClusterUplink
from fronthaul.schemes.rivals.cp import PAPER_POINTS, CompressAndPrecode, quantized
from fronthaul.schemes.rivals.stream_rates import allot
from fronthaul.schemes.rivals.unlimited import Linear
from fronthaul.training.calibration import calibrate

WIDE = {"rus": 4, "ru_antennas": 8, "ues": 3, "ue_antennas": 2, "streams": 1}


def rate(schemes, drops, precoder=None):
    outcomes = evaluate(schemes, precoder or fh.SumRatePrecoder(), drops, Trial(504, 0))
    return [outcome["sum_rate"].mean() for outcome in outcomes]


def fitted(name, drops, precoder=None):
    scheme = fh.scheme(name, drops.network)
    return calibrate(scheme, scheme.origin.auto, precoder or fh.SumRatePrecoder(), [drops], Trial())


def flat(channel, uncertainty=None):
    return Band(channel[:, None], torch.arange(len(channel)), uncertainty)


def test_cp_is_capped_by_the_papers_fronthaul_constraint(rayleigh):
    network = fh.Network.of(**WIDE, bits=[12, 10, 12, 12])
    wideband = torch.stack([rayleigh(network)] * 4, 1)
    (found,) = rate(
        [CompressAndPrecode(0.5, sharing=2, entry_bits=16)], Drops.of(network, wideband)
    )
    assert found == pytest.approx(0.5 * (10 - (8 * 3 * 16 + 16) / (2 * 168)))


def test_cp_loses_by_sharing_and_by_coarse_entries(rayleigh):
    network = fh.Network.of(**WIDE, bits=500)
    drops = Drops.of(network, torch.stack([rayleigh(network, seed=block) for block in range(4)], 1))
    schemes = [
        Linear(),
        *(CompressAndPrecode(1, *setting) for setting in [(1, 24), (4, 24), (1, 3)]),
    ]
    none, fine, shared, coarse = rate(schemes, drops)
    assert fine == pytest.approx(none, rel=1e-3) and max(shared, coarse) < 0.9 * none


def test_cp_paper_takes_the_best_of_the_papers_points(rayleigh):
    for bits in (8, 200):
        network = fh.Network.of(**WIDE, bits=bits)
        wideband = rayleigh(network)[:, None] + 0.1 * torch.stack(
            [rayleigh(network, seed=1 + block // 12) for block in range(48)], 1
        )
        drops = Drops.of(network, wideband)
        every = [CompressAndPrecode(0.5, *point) for point in PAPER_POINTS]
        chosen, *each = rate([fitted("cp_paper", drops), *every], drops)
        assert chosen == pytest.approx(max(each), rel=1e-3) and min(each) < 0.9 * chosen
    fixed = fh.scheme("cp_paper", network, sharing=12, entry_bits=2048)
    assert rate([fixed], drops) == [each[-1]]


@pytest.mark.parametrize("entry_bits", [6, 16, 34, 64])
def test_entries_take_no_more_values_than_their_bits_allow(entry_bits, rayleigh):
    network = fh.Network.of(rus=1, ru_antennas=64, ues=8, ue_antennas=1, streams=1, bits=8)
    precoder = rayleigh(network, 1)[:, :, 0].mT
    found = quantized(network, precoder, entry_bits)
    assert len(torch.view_as_real(found).unique()) <= 2 ** (entry_bits // 2)
    assert (found - precoder).norm() / precoder.norm() < 4 * 2 ** (-entry_bits / 2)


def test_on_a_carrier_the_precoder_counts_once_for_each_group_and_update(rayleigh):
    network = fh.Network.of(**WIDE, bits=10)
    carrier = fh.Carrier(blocks=5, design_blocks=2, design_slots=3)
    scheme, band = CompressAndPrecode(0.5).on_carrier(network, carrier), flat(rayleigh(network))
    band = replace(band, layout=Layout.of(carrier))
    link = scheme.design(fh.SumRatePrecoder(), network, band)
    carried = scheme.carried(link, band, torch.full((3, 3), 9.0)).sum(1)
    assert carried.numpy() == pytest.approx(0.5 * (10 - 3 * (8 * 3 * 16 + 16) / (5 * 168 * 3)))
    for name, settings in (("cp_cluster", {"sharing": 4}), ("cp_paper", {})):
        with pytest.raises(fh.FronthaulError, match=r"carrier\.design_blocks"):
            fh.scheme(name, network, **settings).on_carrier(network, carrier)


@pytest.mark.parametrize("bits", [(3, 2, 4), (2, 20, 9), (40, 40, 40)])
def test_clusters_keep_every_link_within_its_bits(bits, unequal, rayleigh):
    """The rates are checked against a program that is written from the docs' inequality."""
    network, uses = unequal(bits), 168
    scheme, band = fh.scheme("cp_cluster", network, sharing=1), flat(rayleigh(network, 2))
    link = scheme.design(fh.SumRatePrecoder(), network, band)
    for drop in range(2):
        heard = (link.channel[drop] @ link.precoder[drop]).numpy() / network.noise_var**0.5

        def information(ue, wanted, others, heard=heard):
            parts = (heard[ue][:, wanted + others], heard[ue][:, others])
            both, rest = (np.linalg.slogdet(np.eye(3) + x @ x.conj().T)[1] for x in parts)
            return (both - rest) / np.log(2)

        rates = cp.Variable(3, nonneg=True)
        sets = [(0, [0], [2]), (0, [1], [2]), (0, [0, 1], [2]), (1, [2], [0, 1])]
        limits = [cp.sum(rates[each[1]]) <= information(*each) for each in sets]
        for rows, size in zip(link.precoder[drop].split((2, 1, 3)), bits, strict=True):
            served = rows.any(0).numpy()
            count = int(served.sum())
            side = len(rows) * count * int(link.entry_bits[drop]) + 2 + ceil(log2(comb(3, count)))
            limits.append(served @ rates / 0.9 + (side + 20) / uses <= size)
        best = cp.Problem(cp.Maximize(cp.sum(rates)), limits).solve()
        air = torch.tensor([[information(*each) for each in sets[2:]]] * 2)
        assert scheme.carried(link, band, air)[drop].sum() == pytest.approx(best, rel=1e-3)


def test_each_ru_serves_its_own_cell_when_cells_do_not_hear_each_other():
    network = fh.Network.of(rus=6, ru_antennas=1, ues=6, ue_antennas=1, streams=1, bits=8)
    drops = Drops.of(network, 10 * torch.eye(6).flip(0)[None, :, None])
    clustered, plain = rate([fh.scheme(n, network) for n in ("cp_cluster", "cp_strong")], drops)
    side = 2 + 3 + 3 + 20  # An entry, the count and the name of the stream, the gain and the width.
    assert clustered == pytest.approx(6 * 0.9 * (8 - side / (2 * 504))) and plain < 0.9 * 8


@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder()])
@pytest.mark.parametrize(("bits", "snr_db"), [(1, 15), (12, 15), (200, 15), (200, 60), (4, -30)])
def test_clusters_are_never_worse_than_all_streams_everywhere(
    precoder, bits, snr_db, unequal, rayleigh
):
    network = unequal(bits, snr_db)
    drops = Drops.of(network, rayleigh(network))
    schemes = [fh.scheme("cp_cluster", network, sharing=48), fitted("cp_strong", drops, precoder)]
    clustered, plain = rate(schemes, drops, precoder)
    assert clustered > 0.995 * plain


def test_one_thin_link_costs_little(rayleigh):
    found = []
    for bits in (64, [2, 64, 64, 64]):
        network = fh.Network.of(**WIDE, bits=bits)
        found += rate([fh.scheme("cp_cluster", network)], Drops.of(network, rayleigh(network)))
    assert 0.9 * found[0] < found[1] < found[0]


def test_clusters_follow_the_precoders_weights(rayleigh):
    network = fh.Network.of(**WIDE | {"rus": 1}, bits=8)
    drops, scheme = Drops.of(network, rayleigh(network)), fh.scheme("cp_cluster", network)
    third, fair = (
        evaluate([scheme], fh.SumRatePrecoder(weights=weights), drops, Trial(504, 0))[0]["ue_rates"]
        for weights in ([1, 1, 5], "fair")
    )
    assert (third[:, 2] > 6.5).all() and (fair.min(1) > 1.5).all()


def test_clusters_avoid_an_ru_whose_channel_is_a_guess(rayleigh):
    network = fh.Network.of(**WIDE, bits=64, snr_db=30)
    uncertainty = torch.tensor([0.0, 0, 0, 1]).expand(3, 3, 4)
    link = fh.scheme("cp_cluster", network).design(
        fh.MmsePrecoder(), network, flat(rayleigh(network), uncertainty)
    )
    power = link.precoder.abs().square().view(3, 4, -1).sum(-1)
    assert (power[:, 3] < 0.02).all() and (power[:, :3].amax(1) > 0.24).all()


def test_a_drops_clusters_do_not_depend_on_the_other_drops(unequal, rayleigh):
    network = unequal((5, 3, 8))
    scheme, channel = fh.scheme("cp_cluster", network), rayleigh(network, 4)
    together, alone = (
        scheme.design(fh.SumRatePrecoder(), network, flat(some)) for some in (channel, channel[3:])
    )
    torch.testing.assert_close(together.precoder[3:], alone.precoder)


def test_candidate_rates_are_those_of_an_mmse_receiver_on_the_cluster(rayleigh):
    network = fh.Network.of(rus=3, ru_antennas=[2, 1, 3], ues=3, ue_antennas=1, streams=1, bits=8)
    uplink = ClusterUplink.of(network, rayleigh(network, 1))
    subsets = torch.tensor(list(product((False, True), repeat=3)))
    found = uplink.cluster_rates(torch.arange(3).expand(1, 3, 3), subsets.expand(1, 3, -1, -1))
    for stream, subset in product(range(3), range(8)):
        seen = uplink.seen[0].numpy()[:, np.repeat(subsets[subset].numpy(), (2, 1, 3))]
        own, others = seen[stream], np.delete(seen, stream, 0)
        sinr = own @ np.linalg.solve(np.eye(len(own)) + others.conj().T @ others, own.conj())
        assert found[0, stream, subset] == pytest.approx(np.log2(1 + sinr.real), abs=1e-9)


def test_a_full_link_is_shared_evenly_where_that_costs_nothing(rayleigh):
    network = fh.Network.of(**WIDE, bits=8, snr_db=30)
    link = fh.SumRatePrecoder()(network, rayleigh(network, 1))
    served, capacity = torch.ones(1, 3, 4, dtype=torch.bool), torch.full((1, 4), 9.0)
    rates = allot(link, served, capacity, np.ones(3), torch.tensor([[12.0, 12, 1]]))
    assert rates[0].tolist() == pytest.approx([4, 4, 1])


def test_many_streams_of_one_ue_are_split_between_two_links(rayleigh):
    sizes = {"rus": 2, "ru_antennas": 3, "ues": 1, "ue_antennas": 6, "streams": 6, "snr_db": 30}
    network = fh.Network.of(**sizes, bits=10)
    scheme = fh.scheme("cp_cluster", network, sharing=48)
    assert rate([scheme], Drops.of(network, rayleigh(network))) == pytest.approx([18], rel=0.01)
