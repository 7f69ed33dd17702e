import cvxpy as cp
import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels.drops import Band, Drops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.metrics import interference
from fronthaul.evaluation.trial import Trial
from fronthaul.schemes.rivals.unlimited import Nonlinear
from fronthaul.tensors import ru_power

NAMES = "uniform grid_mq bfp bfp_mq vq mq smq alpha_pmq alpha_pmq_paper linear_mq neural_vq".split()  # noqa: SIM905
NAMES += ["neural_mq", "neural_mq_paper", "neural_vq_paper", "none", "nonlinear", "cp"]
NAMES += ["cp_paper", "cp_cluster"]
WIDE = {"rus": 4, "ru_antennas": 8, "ues": 3, "ue_antennas": 2, "streams": 1}


def scheme(name, network, **changes):
    return fh.scheme(name, network, **changes)


def rate(schemes, drops, precoder=None):
    outcomes = evaluate(schemes, precoder or fh.SumRatePrecoder(), drops, Trial(504, 0))
    return [outcome["sum_rate"].mean() for outcome in outcomes]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder(20)])
@pytest.mark.parametrize("snr_db", [-40, 15, 60])
def test_power_holds_and_missing_paths_give_no_nan(name, precoder, snr_db, unequal, rayleigh):
    network = unequal(snr_db=snr_db)
    channel = rayleigh(network, 4)
    channel[1, 0], channel[2, ..., :2], channel[3] = 0, 0, 0
    chosen, symbols = scheme(name, network), fh.gaussian_symbols(4, 3, 50)
    band = Band(channel[:, None], torch.arange(4))
    sent = chosen.send(chosen.design(precoder, network, band), symbols)
    load = ru_power(sent.transmit, network.ru_antennas) / torch.tensor(network.ru_power)
    assert load.max() <= 1 + 1e-5 and load[0].max() > 0.8
    rates = fh.ue_rates(chosen.on_true_channel(sent, precoder, band), sent.transmit, symbols)
    assert rates.isfinite().all() and rates[1, 0] == 0 and not rates[3].any() and rates[0].sum() > 0


@pytest.mark.parametrize("scaling", ["common", "per_ru"])
def test_several_passes_keep_the_power_and_count_as_work(scaling, unequal, block):
    link, symbols = block(network := unequal(), 200)
    once, thrice = (scheme("smq", network, scaling=scaling, passes=n) for n in (1, 3))
    first, last = (quantizer.send(link, symbols).transmit for quantizer in (once, thrice))
    load = ru_power(last, network.ru_antennas) / torch.tensor(network.ru_power)
    full = load if scaling == "per_ru" else load.amax(1)
    assert (full > 0.999).all() and (load <= 1 + 1e-5).all() and not torch.equal(first, last)
    assert thrice.operations(network) == (3 if scaling == "common" else 1) * once.operations(
        network
    )


def test_side_information_is_counted(block):
    link, symbols = block(network := fh.Network.of(**WIDE, bits=[20, 33, 20, 20]), uses=168)
    bits = [
        scheme(n, network).encode(link, symbols).bits for n in ("linear_mq", "grid_mq", "bfp_mq")
    ]
    assert bits == pytest.approx([33 + 16 / 168, 33 + (16 + 8 * 6) / 168, 8 * (8 + 8 / 12)])


def test_joint_quantization_beats_rounding_and_nears_the_unlimited_rate(rayleigh):
    network = fh.Network.of(**WIDE, bits=32)
    schemes = [scheme(name, network) for name in ("uniform", "grid_mq", "none")]
    schemes += [scheme(name, network, width=w) for w in (3, 9) for name in ("bfp", "bfp_mq")]
    uniform, grid, none, *bfp = rate(schemes, Drops.of(network, rayleigh(network, 6)))
    assert 1.2 * uniform < grid and 0.9 * none < grid < none
    assert 1.1 * bfp[0] < bfp[1] and bfp[2:] == pytest.approx([none, none], rel=3e-3)


def test_the_joint_gain_ends_with_poor_channel_knowledge(rayleigh):
    network = fh.Network.of(**WIDE, bits=32)
    schemes, drops = (
        [scheme(n, network) for n in ("uniform", "grid_mq")],
        Drops.of(network, rayleigh(network, 6)),
    )
    good, poor = (np.diff(rate(schemes, drops.with_error(db)))[0] for db in (-40, 0))
    assert poor < 0.1 * good


@pytest.mark.parametrize("snr_db", [0, 25])
def test_nonlinear_benchmark_agrees_with_cvxpy(snr_db, unequal, block):
    link, symbols = block(unequal(snr_db=snr_db), uses=8, drops=1)
    sent = Nonlinear("paper", free_gain=False).send(link, symbols)
    unknown = cp.Variable((6, 8), complex=True)
    owners = zip((slice(2), slice(2, 3), slice(3, 6)), link.network.ru_power, strict=True)
    budgets = [cp.sum_squares(unknown[own]) <= 8 * power for own, power in owners]
    error = cp.sum_squares(link.response[0].numpy() @ unknown - symbols[0].numpy())
    least = cp.Problem(cp.Minimize(error), budgets).solve()
    found = interference(sent.link, sent.transmit, symbols).sum().item()
    assert found == pytest.approx(least, rel=1e-2, abs=1e-5)


def test_bad_use_of_the_api_is_refused(unequal, block):
    link, symbols = block(network := unequal())
    quantizer = scheme("grid_mq", network)
    with pytest.raises(fh.FronthaulError, match="drop=3, stream=3"):
        quantizer.encode(link, symbols[:, :2])
    with pytest.raises(fh.FronthaulError, match="NaN"):
        quantizer.encode(link, symbols * torch.nan)
    with pytest.raises(fh.FronthaulError, match="the codebook is for"):
        scheme("grid_mq", unequal(5)).encode(link, symbols)
    with pytest.raises(fh.FronthaulError, match="nearest search cannot use a grid codebook"):
        fh.Quantizer(quantizer.codebook, fh.NearestSearch(), fh.OwnError())
