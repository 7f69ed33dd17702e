from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.carrier import Carrier
from fronthaul.channels import tr38901
from fronthaul.channels.cache import cached
from fronthaul.channels.drops import Band, normalize_band, physical_gain
from fronthaul.channels.site import Site
from fronthaul.channels.sources import Generated
from fronthaul.layout import Layout
from fronthaul.readers.files import ChannelFile
from fronthaul.readers.source import FromFiles

PURPOSES = ("train", "validation", "test")


def raw(wideband, network):
    return wideband


def generated(cache, site, seed=0):
    return Generated(site, dict.fromkeys(PURPOSES, 25), raw, seed, cache)


def test_umi_drops_are_cached_disjoint_and_leave_the_global_seed(tmp_path, unequal, monkeypatch):
    state, source = torch.get_rng_state(), generated(tmp_path, Site(blocks=3))
    sets = [source.drops(purpose, unequal()).read(0, 25) for purpose in PURPOSES]
    assert torch.equal(state, torch.get_rng_state())
    assert sets[0].shape == (25, 3, 2, 3, 6) and not sets[0][:, :, 1, 2].any()
    assert len(torch.cat(sets)[:, 0, 0, 0, 0].real.unique()) == 75
    assert torch.equal(
        generated(tmp_path / "new", Site(blocks=3)).drops("test", unequal()).read(18, 22),
        sets[2][18:22],
    )
    monkeypatch.setattr(tr38901, "draw", None)
    assert torch.equal(source.drops("test", unequal(bits=9, snr_db=0)).read(0, 25), sets[2])
    for other in (generated(tmp_path, Site(blocks=3), seed=1), generated(tmp_path, Site(blocks=4))):
        with pytest.raises(TypeError, match="not callable"):
            other.drops("test", unequal()).read(0, 1)


@pytest.mark.parametrize(
    ("model", "line_of_sight_db", "shadowed_db"),
    # TR 38.901, table 7.4.1-1, at 3.5 GHz and a distance of 100 m (indoors: 20 m).
    [("umi", 85.3, 104.6), ("uma", 82.9, 102.6), ("indoor", 65.8, 80.7)],
)
def test_path_loss_and_selectivity_follow_the_standard(model, line_of_sight_db, shadowed_db):
    geometry = {"uma": (97, 25), "umi": (100, 10), "indoor": (20, 3)}[model]
    site = Site(model, ru_radius=geometry[0], ru_height=geometry[1], ue_radius=1)
    channel = tr38901.draw(site, (40, 2, 1, 2, 1), np.random.default_rng(0))
    power = (abs(channel) ** 2).mean(1)
    assert line_of_sight_db < -10 * np.log10(power).mean() < shadowed_db
    near, far = (abs((channel[:, 0] * channel[:, n].conj() / power).mean()) for n in (1, 47))
    assert near > 0.6 and far < 0.75 * near


def test_own_positions_are_centred_and_keep_their_heights():
    site = Site(positions=((1000, 50), (1100, 50, 6), (1050, 140, None)))
    assert site.ru_positions(3) == [(-50, -30, 10), (50, -30, 6), (0, 60, 10)]
    assert site.disc_radius(3) == 54


def test_cache_is_made_once_by_parallel_jobs_and_mends_damage(tmp_path):
    made = []

    def get(_=None):
        return cached(tmp_path, {"a": 1}, lambda: made.append(1) or np.arange(1e5))

    with ThreadPoolExecutor(6) as pool:
        assert all(array[-1] == 99_999 for array in pool.map(get, range(6))) and len(made) == 1
    (path,) = tmp_path.glob("*.npz")
    content = bytearray(path.read_bytes())
    content[5000] ^= 1
    path.write_bytes(content)
    assert np.array_equal(get(), np.arange(1e5)) and len(made) == 2


def test_normalizations(unequal, rayleigh):
    channel = rayleigh(unequal())[:, None] * torch.tensor([1e-22, 1e-20])[:, None, None]
    by_ue, by_drop = (
        normalize_band(channel, per, (3, 2)).abs().square().sum((1, 3, 4)) for per in ("ue", "drop")
    )
    torch.testing.assert_close(by_ue, torch.tensor([[18.0, 12.0]] * 3))
    torch.testing.assert_close(by_drop.sum(1), torch.full((3,), 30.0))
    assert (by_drop[:, 1] > 1000 * by_drop[:, 0]).all()
    # 30 dBm − 100 dB of path loss, over −174 + 70 + 4 dBm of noise, is 30 dB.
    assert (
        1e-5 * physical_gain(unequal(), 30, 4, 1e7)
    ) ** 2 / unequal().noise_var == pytest.approx(1000)


def test_white_errors_leave_the_conditional_mean_and_its_uncertainty(unequal, rayleigh):
    channel = torch.stack([rayleigh(unequal(), 1, seed) for seed in range(2000)], 1)
    channel[..., :2] *= 100
    groups = Layout.of(Carrier(blocks=2))  # so that each block has its own error
    known = Band(channel, torch.arange(1), layout=groups).estimated(unequal(), 0, 0)
    assert not known.wideband[:, :, 1, 2].any()
    # An observation as noisy as the link is strong explains half of its power.
    for ue, ru, link, power in (
        (0, 0, np.s_[0, :, 0, :, :2], 1e4),
        (1, 2, np.s_[0, :, 1, :2, 3:], 1),
    ):
        estimate, error = known.wideband[link], (channel - known.wideband)[link]
        assert error.abs().square().mean().item() == pytest.approx(power / 2, rel=0.04)
        assert known.uncertainty[0, ue, ru].item() == pytest.approx(power / 2, rel=0.04)
        assert (estimate * error.conj()).mean().abs() < 0.02 * power


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fh.normalize(np.full((1, 1, 1, 2), np.nan)), "NaN or infinity in the channel"),
        (lambda: fh.normalize(np.ones((2, 3))), r"is \(2, 3\), but must be \[drop, UE, rx, tx\]"),
        (lambda: fh.normalize(np.ones((0, 1, 1, 1))), "shape of the channel"),
        (lambda: fh.normalize("channels.npy"), "array or a tensor of numbers"),
        (lambda: Band(np.ones((2, 1, 1, 1, 1)), np.arange(3)), "shape of the index"),
        (lambda: Band(np.ones((1,) * 5), [0], -np.ones((1, 1, 1))), "cannot be negative"),
    ],
)
def test_bad_arrays_are_refused(call, message):
    with pytest.raises(fh.FronthaulError, match=message):
        call()


@pytest.mark.parametrize(
    ("drops", "group", "own_train", "split", "expected"),
    [
        (50, 1, False, False, [range(0), range(0), range(50)]),
        (50, 1, False, True, [range(32), range(32, 40), range(40, 50)]),
        (50, 5, False, True, [range(35), range(35, 40), range(40, 50)]),
        (4, 1, False, True, [range(0), range(0), range(4)]),
        (500, 1, True, True, [range(100), range(490, 500), range(500)]),
    ],
)
def test_a_files_drops_are_parted_in_order(drops, group, own_train, split, expected):
    file = ChannelFile(np.ones((drops, 1, 1, 1, 1), np.complex64), (1,), group)
    source = FromFiles(
        file, file if own_train else None, split, {"train": 100, "validation": 10}, raw
    )
    assert [source.span(purpose) for purpose in PURPOSES] == expected


def test_files_for_training_and_testing_must_agree():
    test, train = (ChannelFile(np.ones((9, 1, ues, 1, 1)), (1,)) for ues in (2, 3))
    with pytest.raises(fh.FronthaulError, match="must agree in UEs"):
        FromFiles(test, train, False, {}, raw)
