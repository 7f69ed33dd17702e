"""Runs on users' files: the counts that are typed, pools of users, and who is tested on what."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import fronthaul as fh
from fronthaul.reporting.collect import collect

BASE = ("size=quick", "logger=none", "scenario.bits=16", "baselines=[]", "channel=file")
FLAT = ("channel.path=h.npy", "channel.axes=drop-ue-tx", "channel.rus=4")
POOL = ("channel.path=pool.npy", "channel.axes=deepmimo", "channel.rus=2")
AS_THEY_ARE = ("quantizer=none", "channel.normalization=none", "save_signals=true")


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view("c8")[..., 0]


H = gaussian(10, 4, 16)


@pytest.fixture
def job(command, monkeypatch):
    """Run on a file with no counts typed, and return the results. Sweeps draw no figures."""
    monkeypatch.setattr("fronthaul.cli.main._report", lambda: None)
    np.save("h.npy", H)

    def run(*overrides, folder="run"):
        command(*BASE, *overrides, f"hydra.run.dir={folder}")
        return json.loads(Path(folder, "results.json").read_text())

    return run


@pytest.fixture
def refusal(job, capsys):
    def run(*overrides):
        with pytest.raises(SystemExit):
            job(*overrides)
        return capsys.readouterr().err

    return run


@pytest.fixture
def pool(job):
    """600 users, of whom every third has no path. The first entry is the user's number."""
    users = gaussian(600, 1, 16, 1)
    users[:, 0, 0, 0] = np.arange(600)
    users[::3] = 0
    np.save("pool.npy", users)


def served(folder="run"):
    return np.load(f"{folder}/signals.npz")["channel"]


def test_a_run_says_what_it_read_and_none_leaves_the_channels_alone(job, capsys):
    job(*FLAT, *AS_THEY_ARE)
    printed = capsys.readouterr().err
    assert "as 4 RUs of 4 antennas, 4 UEs of 1 antenna and 10 drops" in printed
    np.testing.assert_array_equal(served()[:, :, 0], H)
    np.save("one.npy", np.full((2, 1, 1), 3j))
    way_out = re.search(r"set (\S+)", printed)[1]
    one = job(*FLAT[:2], "channel.path=one.npy", *AS_THEY_ARE, way_out, "evaluation.uses=4000")
    assert one["sum_rate"] == pytest.approx(np.log2(1 + 9), abs=0.05)


def test_typed_counts_are_honoured(job):
    job(*FLAT, *AS_THEY_ARE, "scenario.ues=2")
    np.testing.assert_array_equal(served()[:, :, 0], H[:, :2])
    np.save("wide.npy", wide := gaussian(3, 2, 3, 8))
    file = ("channel.path=wide.npy", "channel.axes=drop-ue-rx-tx", "scenario.rus=2")
    job(*file, *AS_THEY_ARE, "scenario.ue_antennas=[1,2]")
    wide[:, 0, 1:] = 0
    np.testing.assert_array_equal(served(), wide[:, :, :2])
    assert np.load("run/signals.npz")["ru_antennas"].tolist() == [4, 4]


def test_a_typed_count_that_equals_the_default_is_another_job(job):
    np.save("h.npy", gaussian(3, 6, 16))
    runs = [job(*FLAT, "quantizer=none", *typed) for typed in ((), ("scenario.ues=4",))]
    assert [results["rows"][0]["ues"] for results in runs] == [6, 4]


@pytest.mark.parametrize(
    "typed", ["scenario.ues=2 scenario.ue_antennas=2", "scenario.ues=5", "scenario.streams=2"]
)
def test_counts_that_the_file_lacks_are_refused_with_one_that_works(typed, job, refusal):
    message = refusal(*FLAT, *typed.split())
    key, value = re.search(r"set (?:scenario.)?(\w+)(?:=| to at most )(\d)", message).groups()
    assert job(*FLAT, "quantizer=none", *typed.split(), f"scenario.{key}={value}")["drops"] == 10


@pytest.mark.parametrize("typed", ["scenario.rus=2", "scenario.ru_antennas=8"])
def test_typed_rus_must_agree_with_the_file(typed, refusal):
    assert f"channel.rus=4 and {typed} disagree" in refusal(*FLAT, typed)


def test_a_pool_is_dealt_into_drops_of_users_with_a_path(pool, job, capsys):
    results = job(*POOL, *AS_THEY_ARE, "scenario.ues=4", "drops.test=40")
    users = served()[:, :, 0, 0].real.astype(int)
    assert results["drops"] == 20 and len(np.unique(users)) == 80 and (users % 3).all()
    np.testing.assert_array_equal(served(), np.load("pool.npy")[users, :, :, 0])
    assert "400 users that have a path, and skipping 200" in capsys.readouterr().err
    # Another seed for the symbols, and drops of another size, keep to the same test users.
    other = job(*POOL, *AS_THEY_ARE, "scenario.ues=3", "drops.test=40", "seed=1")
    assert set(served()[:, :, 0, 0].real.ravel()) < set(users.ravel())
    assert other["rows"][0]["test_drops"] == results["rows"][0]["test_drops"]
    job(*POOL, *AS_THEY_ARE, "channel.seed=1")
    assert set(served()[:, :, 0, 0].real.ravel()) - set(users.ravel())


def test_a_pool_serves_more_ues_than_the_scenarios_in_a_split(pool, job):
    results = job(*POOL, "quantizer=none", "scenario.ues=2", "split.test_ues=[2,6]")
    assert {row["ues"] for row in results["rows"]} == {2, 6}


def test_a_pool_with_too_few_paths_names_a_count_that_works(pool, job, refusal):
    np.save("pool.npy", np.load("pool.npy")[:5])
    way_out = refusal(*POOL, "scenario.ues=4").split()[-1]
    assert way_out == "scenario.ues=3" and job(*POOL, "quantizer=none", way_out)["drops"] == 1


def test_python_draws_the_drops_of_the_command_from_a_pool(pool, job):
    network = fh.Network.of(rus=2, ru_antennas=8, ues=4, ue_antennas=1, streams=1, bits=16)
    compared = fh.compare(["none"], network, fh.channel("pool.npy", axes="deepmimo"), uses=48)
    printed = job(*POOL, "quantizer=none", "drops.test=40")
    assert compared["none"].sum_rate.value == pytest.approx(printed["sum_rate"])


def test_a_sweep_shares_its_test_drops_and_a_single_run_does_not_answer_for_it(job, command):
    alone = job(*FLAT, "quantizer=uniform", folder="out/0")
    command("-m", *BASE, *FLAT, "quantizer=uniform,grid_mq", "hydra.sweep.dir=out")
    rows = collect(Path("out")).rows
    assert alone["drops"] == 10 and [row["drops"] for row in rows] == [2, 2]
    assert rows[0]["test_drops"] == rows[1]["test_drops"] != alone["rows"][0]["test_drops"]
    np.savez("last.npz", H=H[8:].astype(complex))
    same = job(*FLAT, "channel.path=last.npz", "quantizer=none")
    assert same["rows"][0]["test_drops"] == rows[0]["test_drops"]


def test_a_codebook_warns_of_the_drops_that_it_was_fitted_to(job, command, capsys):
    job(*FLAT, "quantizer=grid_mq", folder="fitted")
    job(*FLAT, "codebook=fitted/codebook.safetensors", folder="again")
    assert "fitted to channels of 8 of the 10 test drops" in capsys.readouterr().err
    np.savez("copy.npz", H=H[7:].T)
    copy = ("channel.path=copy.npz", "channel.axes=tx-ue-drop", "channel.rus=4")
    job(*copy, "codebook=again/codebook.safetensors")
    assert "1 of the 3 test drops" in capsys.readouterr().err
    command("-m", *BASE, *FLAT, "codebook=fitted/codebook.safetensors")
    assert "fitted to" not in capsys.readouterr().err
    fh.save_quantizer(fh.load_quantizer("fitted/codebook.safetensors"), "bare.safetensors")
    job(*FLAT, "codebook=bare.safetensors")
    assert "assumed to be others" in capsys.readouterr().err


def test_a_checkpoint_or_a_folder_as_the_codebook_names_the_right_file(run, capsys):
    trained = run("quantizer=smq", folder="my run")
    for wrong in ("my run/checkpoint.ckpt", "my run"):
        with pytest.raises(SystemExit):
            run(f"codebook={wrong}")
        way_out = re.search(r"give (codebook='.*?')", capsys.readouterr().err)[1]
        assert run(way_out)["sum_rate"] == trained["sum_rate"]


def test_a_physical_run_prints_no_snr(job, capsys):
    np.save("h.npy", 1e-6 * H)
    job(*FLAT, "channel.normalization=physical", "quantizer=smq", "scenario.bits=3")
    assert "18 dB" not in "".join(capsys.readouterr())


def test_a_folder_under_chdir_and_a_file_that_is_added_to_it(job):
    Path("drops").mkdir()
    overrides = (*FLAT, "channel.path=drops", *AS_THEY_ARE, "hydra.job.chdir=true")
    for count in (9, 10):
        for number in range(count):
            np.save(f"drops/h{number + 1}.npy", H[number])
        job(*overrides)
        np.testing.assert_array_equal(served()[:, :, 0], H[:count])


def test_the_manuals_recipes_read_their_tools_layouts(job):
    links = gaussian(2, 4, 1, 8)  # ru, ue, rx, tx
    np.save("deepmimo.npy", links[..., None])
    np.save("sionna.npy", links.transpose(1, 2, 0, 3)[..., None, None])
    cells = np.empty((4, 2), object)
    for ue, ru in np.ndindex(4, 2):
        cells[ue, ru] = links[ru, ue]
    Path("quadriga").mkdir()
    scipy.io.savemat("quadriga/drop1.mat", {"H": cells})
    expected = links[:, :, 0].transpose(1, 0, 2).reshape(4, 16)
    scipy.io.savemat("matlab.mat", {"H": links[:, :, 0].transpose(2, 0, 1)})
    scipy.io.savemat("octave.mat", {"H": expected.T})
    page = (Path(__file__).parents[2] / "docs/own-data.md").read_text()
    recipes = re.findall(
        r"^scripts/run (.*)", page.split("\n## Recipes")[1].split("\n## ")[0], re.M
    )
    assert len(recipes) == 5
    for recipe in recipes:
        job(*recipe.split(), *AS_THEY_ARE)
        np.testing.assert_array_equal(served()[0, :, 0], expected)


def test_users_on_the_drop_axis_are_pointed_to_the_ue_axis(job, refusal):
    np.save("h.npy", H[:, 0])
    assert "name that axis ue" in refusal(*FLAT, "channel.axes=drop-tx", "scenario.ues=4")
    assert job(*FLAT, "channel.axes=ue-tx", "scenario.ues=4", "quantizer=none")["drops"] == 2


def test_a_file_too_short_to_train_on_names_a_quantizer_that_works(job, refusal):
    np.save("h.npy", H[:3])
    assert job(*FLAT, refusal(*FLAT).split()[-1])["drops"] == 3


def test_a_folder_of_users_is_a_pool_as_its_message_advises(job, refusal):
    users = gaussian(24, 16, 3)
    np.save("stacked.npy", users)
    Path("users").mkdir()
    for number, user in enumerate(users):
        np.save(f"users/{number}.npy", user)
    folder = (*FLAT, "channel.path=users", "scenario.ues=4", "quantizer=none")
    axes = "channel.axes=" + refusal(*folder, "channel.axes=tx-freq").split()[-1]
    stacked = job(*folder, axes, "channel.path=stacked.npy")
    assert job(*folder, axes)["sum_rate"] == stacked["sum_rate"]


def test_a_job_follows_the_files_of_its_estimate(job, command):
    Path("known").mkdir()
    files = ("channel.estimate_path=known", "channel.error_variance_path=snr=5.npy")
    rates = set()
    for error, variance in ((0.1, 0.01), (0.5, 0.01), (0.5, 0.3)):
        np.save("known/all.npy", H + error * H[::-1])
        np.save("snr=5.npy", np.full((10, 4, 4), variance))
        rates.add(job(*FLAT, *files, "quantizer=none", "precoder=sum_rate")["sum_rate"])
    assert len(rates) == 3


def test_a_codebook_trains_on_estimates_over_numbers_of_ues(job, capsys):
    np.savez("h.npz", H=H, Hhat=H + 0.5 * H[::-1])
    np.savez("train.npz", H=H.conj(), Hhat=(H + 0.5 * H[::-1]).conj())
    files = ("channel.path=h.npz", "channel.train_path=train.npz", "channel.variable=H")
    common = (*FLAT, *files, "quantizer=linear_mq", "split.test_ues=[2,4]")
    exact, estimated = (job(*common, *more) for more in ((), ["channel.estimate_variable=Hhat"]))
    assert "measured on training drops" in capsys.readouterr().err
    for known, guessed in zip(exact["rows"], estimated["rows"], strict=True):
        assert guessed["sum_rate"] < known["sum_rate"]
