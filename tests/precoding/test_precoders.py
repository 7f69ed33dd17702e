import warnings

import cvxpy as cp
import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.core.link import mmse_combiner
from fronthaul.precoding.mmse import zero_forcing
from fronthaul.tensors import energy, per_ru


def test_mmse_precoder_has_the_directions_of_sionnas(rayleigh):
    from sionna.phy.mimo import rzf_precoding_matrix

    network = fh.Network.of(rus=2, ru_antennas=4, ues=3, ue_antennas=1, streams=1, bits=8, snr_db=5)
    channel = rayleigh(network)
    theirs = rzf_precoding_matrix(channel[:, :, 0], alpha=3 * network.noise_var)
    ours = zero_forcing(network, channel).to(theirs)
    # Sionna gives each column unit norm, and a receive direction is free in phase.
    alignment = (ours.conj() * theirs).sum(1).abs() / ours.norm(dim=1)
    torch.testing.assert_close(alignment, torch.ones(3, 3))


@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder()])
def test_each_ru_is_at_its_budget(precoder, unequal, rayleigh):
    link = precoder(unequal(), rayleigh(unequal()))
    power = per_ru(energy(link.precoder), (2, 1, 3))
    torch.testing.assert_close(power, torch.tensor([[1 / 6, 2 / 6, 3 / 6]] * 3))


@pytest.mark.parametrize("local", [True, False])
def test_combiner_is_the_wiener_filter_of_what_it_knows(local, unequal, block):
    link, _ = block(unequal())
    combiner = mmse_combiner(link.network, link.channel, link.precoder, local=local)[0, 0].numpy()
    heard = (link.channel[0, 0] @ link.precoder[0]).numpy()[:, : 2 if local else 3]
    unknown = cp.Variable((3, 2), complex=True)
    error = cp.sum_squares(unknown.H @ heard - np.eye(2, heard.shape[1]))
    cp.Problem(cp.Minimize(error + link.network.noise_var * cp.sum_squares(unknown))).solve()
    np.testing.assert_allclose(combiner, unknown.value, atol=1e-4)


def test_bad_channels_are_refused(unequal, rayleigh):
    channel = rayleigh(unequal())
    with pytest.raises(fh.FronthaulError, match=r"shape .* must be \[drop, UE, rx, tx\]"):
        fh.MmsePrecoder()(unequal(), channel[..., 1:])
    with pytest.raises(fh.FronthaulError, match="NaN"):
        fh.MmsePrecoder()(unequal(), channel * torch.nan)
    with pytest.raises(fh.FronthaulError, match="tensor of numbers"):
        fh.MmsePrecoder()(unequal(), "channel.npy")
    with pytest.raises(fh.FronthaulError, match="distortion=-1"):
        fh.SumRatePrecoder()(unequal(), channel, -1)
    with pytest.raises(fh.FronthaulError, match="shape of uncertainty"):
        fh.SumRatePrecoder()(unequal(), channel, 0, np.ones((3, 2)))
    with pytest.raises(fh.FronthaulError, match="at least 0"):
        fh.SumRatePrecoder()(unequal(), channel, 0, -np.ones((3, 2, 3)))


@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder()])
def test_an_absurd_scale_points_to_normalize(precoder, unequal, rayleigh):
    channel = rayleigh(unequal())
    for scale, snr_db in ((1e-6, 18), (1e-6, 60), (1e-25, 18), (1e6, 18)):
        with pytest.warns(UserWarning, match=r"fronthaul\.normalize"):
            precoder(unequal(snr_db=snr_db), channel * scale)
    with warnings.catch_warnings(action="error"):
        for scale, snr_db in ((1, -60), (1, 60), (0, 18), (1e-3, 60), (0.01, 18), (1e3, 18)):
            precoder(unequal(snr_db=snr_db), channel * scale)


def test_numpy_arrays_are_taken_as_they_come(unequal, rayleigh):
    network = unequal()
    link = fh.SumRatePrecoder()(network, channel := rayleigh(network))
    awkward = channel.numpy()[::-1].astype(complex)[::-1]
    awkward.flags.writeable = False
    assert fh.SumRatePrecoder()(network, awkward).precoder.equal(link.precoder)
    parts = (link.channel, link.precoder, link.combiner, link.weight)
    assert fh.Link(network, *(part.numpy() for part in parts)).response.equal(link.response)
