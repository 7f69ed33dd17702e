"""What a training learns of its site, and when it ends."""

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.training import loop, modules
from fronthaul.training.plateaus import RATE, plateaus
from fronthaul.training.recipe import Recipe

NETWORK = fh.Network.of(rus=2, ru_antennas=6, ues=2, ue_antennas=1, streams=1, bits=8)


def trained(quantizer, drops, folder, **recipe):
    recipe = loop.recipe_for(quantizer, progress_bar=False, **recipe)
    return loop.train(quantizer, fh.SumRatePrecoder(), [(drops, drops)], recipe, 0, folder / "c")


@pytest.fixture
def narrow_site(rayleigh):
    """Each RU reaches the UEs in only two of its six directions."""
    mixing = torch.linalg.qr(fh.gaussian_symbols(2, 6, 6)).Q[..., :2]
    return fh.normalize(rayleigh(NETWORK, 30) @ torch.block_diag(*(mixing @ mixing.mH)))


def test_the_tree_codebook_learns_where_its_site_sends(narrow_site, tmp_path):
    quantizer, drops = fh.scheme("tree_mq", NETWORK), Drops.of(NETWORK, narrow_site)
    training = trained(quantizer, drops, tmp_path, max_steps=50, learning_rate=0.1)
    signal, before, after = (sum(training.directions[n][:2]) for n in ("signal", "before", "after"))
    assert signal == pytest.approx(1) and before < 0.5 and after > 0.95
    _, seeded, last = (point[RATE] for point in training.history if RATE in point)
    assert last > seeded + 1.5 and training.stopped.endswith("is trainer.max_steps")


def test_training_knows_only_the_estimate_and_validates_with_its_error(narrow_site, tmp_path):
    exact, rates, floors = Drops.of(NETWORK, narrow_site), [], []
    for drops in (exact, exact.with_error(-5)):
        quantizer = fh.scheme("tree_mq", NETWORK)
        rates.append(trained(quantizer, drops, tmp_path, max_steps=0).rate)
        data = loop._data(quantizer, fh.SumRatePrecoder(), [(drops, drops)], Recipe(), 0)
        floors.append(data.train[0].floor)
    assert floors[0] is None and (floors[1] > 0).all() and rates[1] < 0.8 * rates[0]
    assert not torch.allclose(data.train[0].link.channel, narrow_site, atol=0.1)


@pytest.mark.parametrize(
    ("rates", "cuts", "is_flat"),
    [
        ([6, 7, 8], 0, False),
        ([6, 6, 6], 1, False),
        ([6, 6, 6, 6, 6], 1, True),
        ([6, 6, 6, 7, 7, 7], 2, False),
        ([6, 6, 6, 7, 7, 7, 8, 8], 2, False),
        ([6, 6, 6, 7, 7, 7, 8, 8, 8], 2, True),
    ],
)
def test_a_plateau_cuts_the_learning_rate_while_that_helps(rates, cuts, is_flat):
    history = [{"step": step, RATE: rate} for step, rate in enumerate([5, *rates])]
    assert plateaus(history, Recipe(patience=2, cuts=2)) == (cuts, is_flat)


def test_a_long_rise_gets_as_long_again_before_the_first_cut():
    def cuts(flat):
        rates = [*range(1, 8), *[7] * flat]
        history = [{"step": step, RATE: rate} for step, rate in enumerate(rates)]
        return plateaus(history, Recipe(patience=2, cuts=2)).cuts

    assert [cuts(flat) for flat in (2, 5, 6)] == [0, 0, 1]


def test_a_neural_training_runs_until_it_is_flat_and_says_so(narrow_site, tmp_path, monkeypatch):
    rates = iter([1, 5, 6, 6, 6, 6, 6, 6, 6])
    monkeypatch.setattr(modules, "sum_rate", lambda *_: next(rates))
    quantizer, drops = fh.scheme("neural_mq", NETWORK, steps=3), Drops.of(NETWORK, narrow_site)
    training = trained(quantizer, drops, tmp_path, validate_every=1)
    assert "step 7 of at most 5000, as the validation rate has gone flat" in training.stopped
    group = torch.load(tmp_path / "c")["optimizer_states"][0]["param_groups"][0]
    assert group["lr"] == pytest.approx(0.3 * group["initial_lr"])
    assert "first weights" not in training.stopped


def test_one_collapse_lowers_the_learning_rate_and_a_second_is_an_error(
    narrow_site, tmp_path, monkeypatch
):
    rates = iter([1, 8, 2, 9, 2])
    monkeypatch.setattr(modules, "sum_rate", lambda *_: next(rates))
    quantizer, drops = fh.scheme("neural_mq", NETWORK, steps=3), Drops.of(NETWORK, narrow_site)
    with pytest.raises(fh.FronthaulError, match="step 3, as the validation rate fell from 9 to 2"):
        trained(quantizer, drops, tmp_path, validate_every=1)
    group = torch.load(tmp_path / "c")["optimizer_states"][0]["param_groups"][0]
    assert group["lr"] == pytest.approx(0.3 * group["initial_lr"])


def test_a_training_says_if_it_keeps_its_first_weights(narrow_site, tmp_path, monkeypatch):
    rates = iter([1, 5, 4, 4, 4, 4, 4, 4])
    monkeypatch.setattr(modules, "sum_rate", lambda *_: next(rates))
    quantizer, drops = fh.scheme("neural_mq", NETWORK, steps=3), Drops.of(NETWORK, narrow_site)
    training = trained(quantizer, drops, tmp_path, validate_every=1)
    assert training.stopped.endswith("No step beat the first weights, so they are kept")


def test_the_papers_training_keeps_to_100_channels_and_100_symbols(rayleigh):
    quantizer = fh.scheme("neural_mq_paper", NETWORK)
    drops = Drops.of(NETWORK, rayleigh(NETWORK, 130))
    recipe = loop.recipe_for(quantizer, loss="paper", batch_drops=50, batch_uses=50)
    data = loop._data(quantizer, fh.MmsePrecoder(), [(drops, drops)], recipe, 0)
    symbols = np.concatenate([data.step(n)[0].symbols[:, 0].ravel() for n in range(60)])
    assert len(data.train[0].gain) == 100 and len(np.unique(symbols)) == 100 * 100


def test_without_seeding_the_first_weights_stay_random(narrow_site, tmp_path):
    quantizer, drops = fh.scheme("neural_mq", NETWORK, steps=3), Drops.of(NETWORK, narrow_site)
    start = quantizer.codebook.layers(0)[0].weight.clone()
    training = trained(quantizer, drops, tmp_path, max_steps=1, seeding=False, learning_rate=1e-9)
    assert [point["step"] for point in training.history if RATE in point] == [0, 1]
    torch.testing.assert_close(quantizer.codebook.layers(0)[0].weight, start)
