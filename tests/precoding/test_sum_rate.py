from contextlib import nullcontext

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

import fronthaul as fh
from fronthaul.network import slices
from fronthaul.simd.threads import pytorch_path

SIZES = {
    "unequal": {"rus": 3, "ru_antennas": [2, 1, 3], "ues": 2, "ue_antennas": [3, 2]}
    | {"streams": [2, 1], "ru_power": [1, 2, 3]},
    "all_ue_antennas": {"rus": 2, "ru_antennas": 8, "ues": 2, "ue_antennas": 5, "streams": 5},
    "square": {"rus": 2, "ru_antennas": 2, "ues": 2, "ue_antennas": 2, "streams": 2},
    "single_antennas": {"rus": 5, "ru_antennas": 1, "ues": 5, "ue_antennas": 1, "streams": 1},
    "one_link": {"rus": 1, "ru_antennas": 1, "ues": 1, "ue_antennas": 1, "streams": 1},
}


@pytest.fixture(params=[nullcontext, pytorch_path], ids=["kernel", "pytorch"])
def path(request):
    with request.param():
        yield


def network_of(name, snr_db=15):
    return fh.Network.of(**SIZES[name], bits=8, snr_db=snr_db)


def ru_loads(network, precoder):
    power = np.abs(np.asarray(precoder)) ** 2
    each = [power[..., rows, :].sum((-2, -1)) for rows in slices(network.ru_antennas)]
    return np.stack(each, -1) / network.ru_power


def exact_rates(network, channel, precoder, distortion=0, uncertainty=None):
    """log₂det(all that UE n hears) − log₂det(all but its own streams): [drop, UE]."""
    channel, precoder = (np.asarray(part).astype(complex) for part in (channel, precoder))
    owner, rates = np.repeat(range(network.ues), network.ue_streams), []
    density = np.repeat(np.divide(network.ru_power, network.ru_antennas), network.ru_antennas)
    used = ru_loads(network, precoder) * network.ru_power
    for ue in range(network.ues):
        own = channel[:, ue]
        leaked = 0 if uncertainty is None else (np.asarray(uncertainty)[:, ue] * used).sum(-1)
        white = np.reshape(network.noise_var + leaked, (-1, 1, 1)) * np.eye(own.shape[1])
        noise, heard = white + distortion * (own * density) @ own.conj().mT, own @ precoder
        parts = (heard, heard[..., owner != ue])
        both, rest = (np.linalg.slogdet(x @ x.conj().mT + noise)[1] for x in parts)
        rates.append((both - rest) / np.log(2))
    return np.stack(rates, 1)


def leaking(precoder, network, channel, distortion, uncertainty):
    """The errors that count as noise in the unequal network, as docs/baselines.md defines them."""
    trusting = precoder(network, channel, distortion).precoder
    own = [ru_loads(network, trusting[..., streams]) for streams in slices(network.ue_streams)]
    others = 1 - np.stack(own, 1) / sum(own)[:, None]
    return uncertainty * torch.tensor(others * [[2 / 3], [1 / 2]]).float()


def rates_of(link):
    return exact_rates(link.network, link.channel, link.precoder)


def test_it_reaches_the_capacity_of_one_antenna(path, rayleigh):
    sizes = {"rus": 3, "ru_antennas": 2, "ues": 1, "ue_antennas": 1, "streams": 1, "bits": 8}
    network = fh.Network.of(**sizes, ru_power=[1, 2, 5], snr_db=3)
    channel = rayleigh(network)
    amplitude = (channel.view(3, 3, 2).norm(dim=-1).numpy() * np.sqrt(network.ru_power)).sum(1)
    capacity = np.log2(1 + amplitude**2 / network.noise_var)
    found = rates_of(fh.SumRatePrecoder()(network, channel))[:, 0]
    np.testing.assert_allclose(found, capacity, 1e-3)


@pytest.mark.parametrize("snr_db", [-60, -10, 10, 60])
def test_it_water_fills_for_one_ue(snr_db, path, rayleigh):
    sizes = {"rus": 1, "ru_antennas": 6, "ues": 1, "ue_antennas": 4, "streams": 4, "bits": 8}
    network = fh.Network.of(**sizes, snr_db=snr_db)
    channel = rayleigh(network)
    floors = network.noise_var / np.linalg.svd(channel[:, 0].numpy().astype(complex))[1] ** 2
    level = ((1 + floors.cumsum(1)) / np.arange(1, 5)).min(1, keepdims=True)
    capacity = np.log2(level / floors).clip(0).sum(1)
    found = rates_of(fh.SumRatePrecoder()(network, channel))[:, 0]
    np.testing.assert_allclose(found, capacity, 2e-3)


@pytest.mark.parametrize("name", SIZES)
def test_it_is_never_below_mmse_and_keeps_the_budgets(name, path, rayleigh):
    for snr_db, steps in zip(range(-60, 61, 20), (100, 1, 100, 2, 100, 20, 100), strict=True):
        network = network_of(name, snr_db)
        gains = 10 ** torch.randn(12, network.ues, 1, network.tx).mul(0.4)
        channel = rayleigh(network, 12) * gains
        channel[0], channel[1, 0], channel[2, ..., : network.ru_antennas[0]] = 0, 0, 0
        channel[3] = channel[3, :1, :1]
        for ue, antennas in enumerate(network.ue_antennas):
            channel[:, ue, antennas:] = 0
        link = fh.SumRatePrecoder(steps)(network, channel)
        plain = rates_of(fh.MmsePrecoder()(network, channel)).sum(1)
        assert (rates_of(link).sum(1) >= plain * (1 - 1e-5) - 1e-12).all()
        assert ru_loads(network, link.precoder).max() <= 1 + 1e-5
        assert link.combiner.isfinite().all() and link.weight.isfinite().all()


def test_the_rate_grows_by_one_bit_a_stream_for_3_db(path, rayleigh):
    channel = rayleigh(network_of("unequal"))
    low, high = (
        rates_of(fh.SumRatePrecoder()(network_of("unequal", db), channel)).sum(1) for db in (40, 60)
    )
    np.testing.assert_allclose(high - low, 3 * np.log2(100), rtol=0.01)


@pytest.mark.parametrize(
    ("weights", "distortion", "error"),
    [(None, 0, 0), ([1, 4], 0, 0), ("fair", 0, 0), (None, 0.05, 0), ([3, 1], 0.02, 0.3)],
)
def test_scipy_cannot_improve_on_it(weights, distortion, error, rayleigh):
    network = network_of("unequal", 20)
    channel = rayleigh(network, 1) * torch.tensor([1, 0.2])[:, None, None]
    uncertainty = error * torch.tensor([[[1, 0, 0.1], [0, 0.1, 0.01]]]) if error else None
    arguments = (network, channel, distortion, uncertainty)
    link = fh.SumRatePrecoder(weights=weights)(*arguments)
    if error:
        uncertainty = leaking(fh.SumRatePrecoder(weights=weights), *arguments)

    def precoder(real):
        return real.view(complex).reshape(1, 6, 3)

    def objective(real):
        rates = exact_rates(network, channel, precoder(real), distortion, uncertainty)[0]
        return -np.exp(np.log(rates).mean()) if weights == "fair" else -rates @ (weights or [1, 1])

    start = link.precoder.numpy().astype(complex).ravel().view(float)
    budgets = {"type": "ineq", "fun": lambda real: 1 - ru_loads(network, precoder(real))[0]}
    best = minimize(objective, start, constraints=budgets, options={"maxiter": 25})
    assert objective(start) == pytest.approx(best.fun, rel=2e-3)


def test_an_ru_that_only_disturbs_stays_below_its_budget(path):
    """RU 1 reaches both UEs alike, and only the weak RU 0 can cancel what it sends to one."""
    sizes = {"rus": 2, "ru_antennas": 1, "ues": 2, "ue_antennas": 1, "streams": 1, "bits": 8}
    network, channel = fh.Network.of(**sizes, snr_db=60), np.array([[[[0.1, 1]], [[-0.1, 1]]]])
    link = fh.SumRatePrecoder()(network, channel)
    np.testing.assert_allclose(ru_loads(network, link.precoder), [[1, 0.01]], rtol=0.02)
    assert rates_of(link).sum() == pytest.approx(2 * np.log2(1 + 1e4), rel=1e-3)


@pytest.mark.parametrize("weights", [None, [1, 3], "fair"])
@pytest.mark.parametrize("local", [False, True])
def test_the_kernel_agrees_with_pytorch(weights, local, rayleigh):
    network, precoder = network_of("unequal"), fh.SumRatePrecoder(100, local, weights)
    arguments = (network, rayleigh(network, 11), 0.01, 0.02 * torch.rand(11, 2, 3))
    arguments[1][5, 1] = 0
    fast = precoder(*arguments)
    with pytorch_path():
        plain = precoder(*arguments)
    for name in ("precoder", "combiner", "weight", "uncertainty", "ue_weights"):
        torch.testing.assert_close(getattr(fast, name), getattr(plain, name), atol=1e-4, rtol=1e-4)


def test_the_weight_is_the_weighted_inverse_error_of_the_combiner(path, rayleigh):
    network, uncertainty = network_of("unequal"), 0.05 * torch.rand(3, 2, 3)
    precoder, arguments = fh.SumRatePrecoder(weights=[1, 3]), (rayleigh(network), 0, uncertainty)
    link, uncertainty = precoder(network, *arguments), leaking(precoder, network, *arguments)
    used = torch.tensor(ru_loads(network, link.precoder) * network.ru_power).float()
    noise = network.noise_var + (uncertainty * used[:, None]).sum(-1)
    miss = link.response @ link.precoder - torch.eye(3)
    for ue, (own, weight) in enumerate(zip(slices((2, 1)), (0.5, 1.5), strict=True)):
        combiner, root = link.combiner[:, ue, :, : own.stop - own.start], link.weight[:, own, own]
        error = miss[:, own] @ miss[:, own].mH + noise[:, ue, None, None] * combiner.mH @ combiner
        torch.testing.assert_close(root.mH @ root, weight * error.inverse(), rtol=1e-3, atol=1e-3)


def test_allowing_for_unknown_links_raises_the_true_rate(rayleigh):
    """The DU does not know the channel of the last RU to two of the UEs."""
    sizes = {"rus": 3, "ru_antennas": 2, "ues": 3, "ue_antennas": 1, "streams": 1, "bits": 8}
    network = fh.Network.of(**sizes, snr_db=25)
    true, uncertainty = rayleigh(network, 20), torch.zeros(20, 3, 3)
    estimate = true.clone()
    estimate[:, 1:, :, 4:], uncertainty[:, 1:, 2] = 0, 1
    trusting, wary = (
        exact_rates(network, true, fh.SumRatePrecoder()(network, estimate, 0, known).precoder).sum()
        for known in (None, uncertainty)
    )
    assert wary > 1.2 * trusting


def test_a_drop_does_not_depend_on_the_others(path, rayleigh):
    network = network_of("unequal")
    channel = rayleigh(network, 11)
    together, alone = (fh.SumRatePrecoder()(network, some) for some in (channel, channel[9:10]))
    torch.testing.assert_close(together.precoder[9:10], alone.precoder, atol=1e-7, rtol=0)


@pytest.mark.parametrize("weights", ["equal", 2, [1, 0], [1, -1], [1, float("nan")], [1, 2, 3]])
def test_bad_weights_are_refused(weights, rayleigh):
    with pytest.raises(fh.FronthaulError, match=r"precoder\.weights"):
        fh.SumRatePrecoder(weights=weights)(network_of("unequal"), rayleigh(network_of("unequal")))
