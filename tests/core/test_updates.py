"""An update goes on from the last, may be designed ahead, and lets a slot take one attempt."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.core import quantizer_plan
from fronthaul.core.problem import balanced, rebalance, unquantized
from fronthaul.evaluation.slot_metrics import slot_metrics
from fronthaul.layout import Layout
from fronthaul.tensors import energy, per_antenna

NETWORK = fh.Network.of(rus=4, ru_antennas=8, ues=4, ue_antennas=2, streams=2, bits=32)
CARRIER = fh.Carrier(blocks=8, design_slots=2)
SYMBOLS = fh.gaussian_symbols(4, NETWORK.streams, CARRIER.uses).unflatten(2, (14, -1))
WARM = {"beam_mq": {"entropy": False}, "cat_b_mq": {}}


def encoder_of(name, carrier=CARRIER, **settings):
    quantizer = fh.scheme(name, NETWORK, **settings)
    return fh.CarrierEncoder(quantizer, fh.SumRatePrecoder(), NETWORK, carrier)


def drifting(rayleigh, updates):
    start, other = (rayleigh(NETWORK, CARRIER.groups, seed) for seed in (0, 1))
    return [np.cos(0.12 * n) * start + np.sin(0.12 * n) * other for n in range(updates)]


def samples_after(name, channels, **settings):
    """What the RUs send in a slot on the last of some channels, each of which gets one slot."""
    encoder = encoder_of(name, **WARM[name], **settings)
    for channel in channels:
        encoder.prepare(channel)
        payloads = encoder.encode(SYMBOLS[0])
    return torch.cat([encoder.decode(ru, own) for ru, own in enumerate(payloads)])


def sum_rate(channel, samples):
    signals = (Layout.of(CARRIER).split(x.flatten(1)[None])[0] for x in (samples, SYMBOLS[0]))
    return slot_metrics(NETWORK, channel[:, None], *signals, False).rates.sum(1).mean()


@pytest.mark.parametrize("name", WARM)
def test_a_drifting_channel_goes_on_from_the_last_design_and_keeps_its_rate(name, rayleigh):
    channels = drifting(rayleigh, 4)
    warm, cold = samples_after(name, channels), samples_after(name, channels[-1:])
    assert not torch.equal(warm, cold)
    assert sum_rate(channels[-1], warm) > 0.99 * sum_rate(channels[-1], cold)


@pytest.mark.parametrize("name", WARM)
def test_a_jump_of_one_ue_in_one_group_starts_afresh(name, rayleigh):
    before = rayleigh(NETWORK, CARRIER.groups)
    after = before.clone()
    after[2, 1] = rayleigh(NETWORK, 1, seed=1)[0, 0]
    assert torch.equal(samples_after(name, [before, after]), samples_after(name, [after]))


@pytest.mark.parametrize("beam_slots", [None, 4])
@pytest.mark.parametrize("name", WARM)
def test_designing_on_another_thread_gives_the_same_bytes(name, beam_slots, rayleigh):
    start, other = (rayleigh(NETWORK, CARRIER.groups, seed) for seed in (0, 1))
    channels = [start + 0.1 * n * other for n in range(4)]
    carrier = replace(CARRIER, beam_slots=beam_slots)
    in_turn, ahead = (encoder_of(name, carrier, **WARM[name]) for _ in range(2))
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(ahead.design, channels[0])
        for channel, following in zip(channels, [*channels[1:], start], strict=True):
            in_turn.prepare(channel)
            ahead.prepare(coming.result())
            coming = pool.submit(ahead.design, following)
            for symbols in SYMBOLS[:2]:
                assert all(map(np.array_equal, ahead.encode(symbols), in_turn.encode(symbols)))


def test_an_update_is_refused_unless_it_follows_the_one_in_use(rayleigh):
    channel, (encoder, other) = rayleigh(NETWORK, CARRIER.groups), map(encoder_of, ["bfp"] * 2)
    first, stale = encoder.design(channel), encoder.design(channel)
    encoder.prepare(first)
    early = encoder.design(channel)
    for owner, update in ((other, first), (encoder, early)):
        with pytest.raises(fh.FronthaulError, match="does not follow"):
            owner.prepare(update)
    encoder.encode(SYMBOLS[0])
    with pytest.raises(fh.FronthaulError, match="does not follow"):
        encoder.prepare(stale)
    encoder.prepare(early)


@pytest.mark.parametrize("name", ["bfp", "cat_b_bfp", "cat_b_mq"])
def test_a_slot_meets_the_budgets_at_its_first_attempt(name, rayleigh, monkeypatch):
    attempts, within_budget = [], quantizer_plan.within_budget

    def counted(attempt, boost):
        return within_budget(lambda tried: attempts.append(tried) or attempt(tried), boost)

    monkeypatch.setattr(quantizer_plan, "within_budget", counted)
    encoder = encoder_of(name)
    for channel, symbols in zip(drifting(rayleigh, len(SYMBOLS)), SYMBOLS, strict=True):
        encoder.prepare(channel)
        payloads = enumerate(encoder.encode(symbols))
        power = [energy(encoder.decode(ru, own), 0).mean() for ru, own in payloads]
        assert 0.994 < max(np.divide(power, NETWORK.ru_power)) <= 1 + 1e-5
    assert len(attempts) == len(SYMBOLS)


@pytest.mark.parametrize(("width", "expected"), [(8, [0, 8]), (3, list(range(10)))])
def test_only_fine_streams_skip_trials_in_a_drift(width, expected, rayleigh, monkeypatch):
    tried, trial_slot = [], quantizer_plan._trial_slot
    monkeypatch.setattr(
        quantizer_plan, "_trial_slot", lambda *size: tried.append(update) or trial_slot(*size)
    )
    encoder = encoder_of("cat_b_mq", width=width)
    for update, channel in enumerate(drifting(rayleigh, 10)):  # noqa: B007
        encoder.prepare(channel)
        encoder.encode(SYMBOLS[0])
    assert tried == expected


@pytest.mark.parametrize("width", [4, 8])
def test_steps_that_are_foretold_for_long_keep_the_rate(width, rayleigh):
    channels = drifting(rayleigh, 20)
    warm, cold = (samples_after("cat_b_mq", own, width=width) for own in (channels, channels[-1:]))
    assert sum_rate(channels[-1], warm) > 0.99 * sum_rate(channels[-1], cold)


@pytest.mark.parametrize("is_estimate", [False, True])
def test_the_balance_matches_plain_solves(is_estimate, unequal, rayleigh):
    network, doubt = unequal(), torch.full((3, 2, 3), 0.01) if is_estimate else None
    link = fh.MmsePrecoder()(network, rayleigh(network), uncertainty=doubt)
    problem = fh.Interference(balance=0)(link)
    response, penalty = problem.response.cdouble(), problem.penalty.double()
    for remaining in (2, 1, 0):
        curvature = response.mH @ response + per_antenna(penalty, problem.antennas).diag_embed()
        ideal = torch.linalg.solve(curvature, response.mH @ problem.target.cdouble())
        torch.testing.assert_close(unquantized(problem, penalty), ideal)
        if remaining:
            spent = problem.budget_use(energy(ideal))
            penalty = rebalance(penalty, spent, problem.antennas, floor=problem.floor)
    torch.testing.assert_close(balanced(problem, 2).penalty, penalty.float())
