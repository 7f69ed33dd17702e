"""The 95% intervals hold the true value as often as they say, however the drops depend."""

import numpy as np
import pytest
from scipy import stats

import fronthaul as fh
from fronthaul.channels.dependence import Dependence, mean_and_margin
from fronthaul.evaluation.metrics import low_percentile

NETWORK = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=8)


def snapshots(random):
    return np.arange(20).reshape(5, 4).repeat(14, axis=0)


def small_pool(random):
    return random.permuted(np.tile(np.arange(40), (100, 1)), axis=1)[:, :4]


def snapshots_from_a_pool(random):
    return small_pool(random)[:20].repeat(5, axis=0)


@pytest.mark.parametrize("deal", [snapshots, small_pool, snapshots_from_a_pool])
def test_the_interval_of_a_mean_covers_the_truth_where_one_over_drops_does_not(deal):
    random, honest, naive = np.random.default_rng(0), [], []
    for _ in range(400):
        users = deal(random)
        rates = random.normal(size=40)[users] + 0.3 * random.normal(size=users.shape)
        mean, margin = mean_and_margin(rates.sum(1), Dependence.of(users))
        honest.append(abs(mean) < margin)
        naive.append(abs(mean) < mean_and_margin(rates.sum(1))[1])
    assert 0.92 < np.mean(honest) < 0.995
    assert np.mean(naive) < 0.6


def test_repeated_drops_have_the_intervals_of_the_originals():
    rates = np.random.default_rng(0).normal(size=(50, 4))
    repeated = rates.repeat(3, axis=0)
    dependence = Dependence.of(np.arange(200).reshape(50, 4).repeat(3, axis=0))
    student = stats.t.ppf(0.975, 49) * stats.sem(rates.sum(1))
    assert mean_and_margin(repeated.sum(1), dependence)[1] == pytest.approx(student)
    margin = low_percentile(rates)[1]
    assert low_percentile(repeated, dependence)[1] == pytest.approx(margin, rel=0.15)


def test_a_files_snapshots_and_repeats_count_as_their_placements(tmp_path):
    channel = np.random.default_rng(0).normal(size=(5, 2, 1, 8, 2)) @ [1, 1j]
    np.save(tmp_path / "H.npy", channel[:, None].repeat(6, axis=1))
    timed = fh.channel(tmp_path / "H.npy", axes="drop-time-ue-rx-tx")
    clean, *repeated = (
        fh.compare("none", NETWORK, each, references=["cut_set"])
        for each in (channel, timed, np.tile(channel, (6, 1, 1, 1)))
    )
    assert not {"placements", "independent_drops"} & clean.records()[0].keys()
    for results in repeated:
        for name in ("none", "cut_set"):
            margin = clean[name].sum_rate.margin
            assert results[name].sum_rate.margin == pytest.approx(margin, rel=0.1)
    assert repeated[0].records()[0]["placements"] == np.arange(5).repeat(6).tolist()


def test_drops_that_a_user_drew_from_a_pool_are_worth_no_more_than_the_pool():
    random = np.random.default_rng(0)
    pool = random.normal(size=(12, 1, 8, 2)) @ [1, 1j]
    drawn = pool[[random.choice(12, 2, replace=False) for _ in range(60)]]
    assert 5 < fh.compare("none", NETWORK, drawn).records()[0]["independent_drops"] <= 6
    assert fh.compare("none", NETWORK, drawn[[0] * 6])[0].sum_rate.margin is None
