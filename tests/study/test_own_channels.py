"""Users' arrays and files in a study: their estimates, their empty bins and their silent UEs."""

import numpy as np
import pytest
import scipy.io
import torch

import fronthaul as fh
from fronthaul.channels.error_curve import ErrorCurve
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario

NETWORK = fh.Network.of(rus=2, ru_antennas=4, ues=3, ue_antennas=1, streams=1, bits=16)
COUNTS = {"train": 200, "validation": 20, "test": 40}


def gaussian(*shape, seed=0):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view("c8")[..., 0] * np.float32(0.5**0.5)


H = gaussian(10, 3, 1, 8) * np.float32([1e-6, 1e-5, 1e-4])[:, None, None]
KNOWN = H + 1e-6 * gaussian(*H.shape, seed=1)


def opened(channel, network=NETWORK):
    scenario = Scenario.of(network)
    demand = Demand(scenario, COUNTS, 0, frozenset(vars(scenario)), sweeping=True)
    return channel.split(channel.open(demand)[0], demand, [], validating=False)


def bands(channel, purpose="test", network=NETWORK):
    """The drops as they are, and as the DU knows them."""
    drops = channel.drops(opened(channel), purpose, network)
    (true,) = drops.pieces(len(drops))
    return true, drops.estimator(true, 0)


def rate(channel, **options):
    return fh.compare("none", NETWORK, channel, **options)["none"].sum_rate.value


def test_the_rate_is_that_of_a_precoder_for_the_estimate_on_the_true_channel(caplog):
    gain = np.mean(np.abs(H) ** 2, (2, 3), keepdims=True) ** -0.5
    precoder = fh.MmsePrecoder()(NETWORK, gain * KNOWN).precoder.numpy()
    received = np.abs((gain * H)[:, :, 0] @ precoder) ** 2
    own = np.einsum("duu->du", received)
    expected = np.log2(1 + own / (received.sum(2) - own + NETWORK.noise_var)).sum(1).mean()
    assert rate(fh.channel(H, estimate=KNOWN), uses=8000) == pytest.approx(expected, rel=0.01)
    assert "trusted" in caplog.text and expected < 0.8 * rate(KNOWN)


@pytest.mark.parametrize("normalization", ["ue", "drop", "physical", "none"])
@pytest.mark.parametrize("purpose", COUNTS)
@pytest.mark.parametrize("form", ["split", "two files", "pool", "folder", "users' folder"])
def test_an_estimate_is_scaled_and_dealt_as_its_channel(tmp_path, form, purpose, normalization):
    channel = gaussian(1, 60, 1, 8) if form in ("pool", "users' folder") else H
    files, axes = {}, "ue-rx-tx" if form == "users' folder" else "drop-ue-rx-tx"
    arrays = {"path": channel, "estimate_path": 0.5j * channel}
    if form == "two files":
        arrays |= {"train_path": channel.conj(), "train_estimate_path": 0.5j * channel.conj()}
    for key, array in arrays.items():
        files[key] = tmp_path / f"{key}.npy"
        if "folder" in form:
            files[key].mkdir()
            for number, part in enumerate(array[0] if len(array) == 1 else array):
                np.save(files[key] / f"{number}.npy", part)
        else:
            np.save(files[key], array)
    source = fh.channel(files.pop("path"), axes=axes, normalization=normalization, **files)
    fewer = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
    true, known = bands(source, purpose, fewer)
    torch.testing.assert_close(known.wideband, 0.5j * true.wideband, rtol=1e-5, atol=0)
    error = (known.wideband - true.wideband).abs().square().view(-1, 2, 2, 4).mean(-1)
    torch.testing.assert_close(known.uncertainty, error, rtol=1e-3, atol=0)


@pytest.mark.parametrize("form", ["number", "array", "by link", "shared", "by antenna"])
def test_a_given_variance_is_scaled_with_the_channels_power(tmp_path, form):
    variance = np.random.default_rng(0).uniform(1e-12, 2e-12, (10, 3, 2))
    if form in ("number", "array"):
        variance = variance if form == "array" else 1e-12
        source = fh.channel(H, estimate=KNOWN, error_variance=variance)
    else:
        variance = variance[0] if form == "shared" else variance
        stored = variance.repeat(4, -1) if form == "by antenna" else variance
        arrays = {"H": H[:, :, 0].T, "Hhat": KNOWN[:, :, 0].T, "C": stored.T}
        scipy.io.savemat(tmp_path / "all.mat", arrays)
        names = {"variable": "H", "estimate_variable": "Hhat", "error_variance_variable": "C"}
        source = fh.channel(tmp_path / "all.mat", axes="tx-ue-drop", **names)
    expected = np.broadcast_to(variance / np.mean(np.abs(H) ** 2, 3), (10, 3, 2))
    np.testing.assert_allclose(bands(source)[1].uncertainty, expected[8:], rtol=1e-4)


def test_the_test_drops_tell_nothing_of_the_variance():
    other = np.concatenate([H[:8], 3 * H[8:]])
    first, second = (
        bands(fh.channel(true, estimate=KNOWN, normalization="none"))[1] for true in (H, other)
    )
    assert torch.equal(first.uncertainty, second.uncertainty)


def test_the_measured_variance_follows_that_of_estimates_from_noisy_pilots():
    gains = 10 ** np.random.default_rng(0).uniform(-2, 4, 4000)
    exact = gains / (gains + 1)
    power = (gains - exact) * np.mean(np.abs(gaussian(4000, 4)) ** 2, 1)
    error = exact * np.mean(np.abs(gaussian(4000, 4, seed=1)) ** 2, 1)
    found = ErrorCurve.measured(power[:2000], error[:2000])(power[2000:])
    assert np.percentile(np.abs(10 * np.log10(found / exact[2000:])), 90) < 1.5


@pytest.mark.parametrize("frequencies", [1, 4, 48, 50])
def test_an_estimate_serves_on_a_carrier(frequencies):
    channel, error = (gaussian(2, frequencies, 3, 1, 8, seed=seed) for seed in (0, 1))
    carrier, source = fh.Carrier(blocks=4), fh.channel(channel, estimate=0.5j * channel)
    drops = source.carrier_drops(opened(source), "test", NETWORK, carrier)
    true, known = drops.bands(next(drops.slots(1, 1)), 1, seed=0)
    torch.testing.assert_close(known.wideband, 0.5j * true.wideband)
    guessed = rate(fh.channel(channel, estimate=channel + error), carrier=carrier, slots=1)
    assert guessed < rate(channel, carrier=carrier, slots=1)


def test_empty_bins_change_no_rate_with_or_without_a_carrier():
    clean, padded = gaussian(2, 48, 3, 1, 8), np.zeros((2, 64, 3, 1, 8), complex)
    padded[:, np.r_[8:32, 33:57]] = clean
    for options in ({}, {"carrier": fh.Carrier(blocks=4), "slots": 1}):
        assert rate(padded, **options) == rate(clean, **options)
    noise = gaussian(*padded.shape, seed=1)
    assert rate(fh.channel(padded, estimate=padded + noise)) == pytest.approx(
        rate(fh.channel(clean, estimate=clean + noise[:, np.r_[8:32, 33:57]]))
    )


def test_a_flat_carrier_a_silent_ue_and_a_useless_estimate_get_warnings(caplog):
    rate(H[:2], carrier=fh.Carrier(blocks=2), slots=1)
    assert "whole carrier is flat" in caplog.text
    rate(fh.channel(H * np.float32([1, 0, 1])[:, None, None], estimate=KNOWN))
    assert "no path (all zeros) in 10 of 30" in caplog.text and "hardly" not in caplog.text
    rate(fh.channel(H, estimate=KNOWN.conj()))
    assert "conjugation" in caplog.text


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (H, {"estimate": KNOWN[:9]}, r"estimate has shape \(9, 3, 1, 8\)"),
        (H, {"estimate": KNOWN, "csi_error_db": -10}, "one is given"),
        (H, {"estimate": KNOWN, "train": H}, "train_estimate"),
        (H, {"estimate": KNOWN, "error_variance": -1}, "at least 0"),
        (H, {"estimate": KNOWN, "error_variance": np.ones(7)}, r"\[drop, UE, RU\]"),
        ("h.npy", {"estimate_variable": "Hhat"}, "is the channel itself"),
        ("h.npy", {"estimate_path": "two.npz"}, "channel.estimate_variable=Hhat"),
        ("h.npy", {"estimate_path": "two.npz", "estimate_variable": "short"}, "have the shape"),
        ("h.npy", {"estimate_path": "k.npy", "train_path": "k.npy"}, "train_estimate_path"),
        ("h.npy", {"estimate_path": "k.npy", "error_variance_variable": "C"}, "is no variance"),
        ("h.npy", {"estimate_path": "k.npy", "error_variance_path": "c.npy"}, "does not fit"),
    ],
)
def test_estimates_that_do_not_fit_are_refused(tmp_path, monkeypatch, source, settings, cause):
    monkeypatch.chdir(tmp_path)
    for name, array in {"h": H, "k": KNOWN, "c": np.ones((10, 2, 3))}.items():
        np.save(name, array)
    np.savez("two.npz", Hhat=KNOWN, short=KNOWN[:9])
    axes = {"axes": "drop-ue-rx-tx"} if isinstance(source, str) else {}
    with pytest.raises(fh.FronthaulError, match=cause):
        rate(fh.channel(source, **axes, **settings))


@pytest.mark.parametrize(("drops", "warned"), [(np.r_[0:10], False), (np.r_[0:9, 0], True)])
def test_a_user_in_both_the_training_and_the_test_gets_a_warning(caplog, drops, warned):
    fh.compare("grid_mq", NETWORK, H[drops], uses=48)
    assert ("1 of the 2 test drops have a UE's channel" in caplog.text) == warned
