import json
import subprocess
import sys

import numpy as np
import pytest
import yaml

from fronthaul.channels.sources import Generated


def rates(results):
    return [
        (row["scheme"], row["sum_rate"], row.get("symbol_error_rate")) for row in results["rows"]
    ]


def rescore(signals):
    """Both sum rates and the peak load, by a regression of the symbols on what is received."""
    achievable = paper = 0
    drops, ues, streams, uses = signals["symbols"].shape
    for drop, ue in np.ndindex(drops, ues):
        combiner, sent = (signals[k][drop, ue].astype(complex) for k in ("combiner", "symbols"))
        heard = combiner.conj().T @ signals["channel"][drop, ue] @ signals["transmit"][drop]
        # Extra columns stand for the thermal noise.
        heard = np.hstack((heard, np.sqrt(uses * signals["noise_var"]) * combiner.conj().T))
        sent = np.hstack((sent, np.zeros((streams, len(combiner)))))
        left = sent - sent @ np.linalg.pinv(heard) @ heard
        own, error, raw = (x @ x.conj().T / uses for x in (sent, left, sent - heard))
        achievable += np.log2(abs(np.linalg.det(own) / np.linalg.det(error))) / drops
        paper += np.log2(abs(np.linalg.det(np.eye(streams) + raw) / np.linalg.det(raw))) / drops
    shares = np.split(abs(signals["transmit"]) ** 2, np.cumsum(signals["ru_antennas"])[:-1], 1)
    power = np.array([share.sum(1).mean(-1) for share in shares]).T
    return achievable, paper, (power / signals["ru_power"]).max()


@pytest.mark.parametrize("quantizer", ["neural_mq", "alpha_pmq", "bfp_mq", "none"])
def test_results_can_be_recomputed_from_the_signals(quantizer, run, tmp_path):
    results = run(f"quantizer={quantizer}", "scenario.streams=2", "save_signals=true")
    achievable, paper, load = rescore(np.load(tmp_path / "run/signals.npz"))
    assert (results["sum_rate"], results["sum_rate_paper"]) == pytest.approx(
        (achievable, paper), 1e-4
    )
    assert 0.9 < load < 1 + 1e-5


def test_the_default_job_on_umi_prints_its_table_and_keeps_its_settings(command, tmp_path, capsys):
    command("size=quick", "logger=none")
    table = capsys.readouterr().out
    assert all(name in table for name in ("neural_mq", "uniform", "none", "unlimited", "±"))
    (folder,) = tmp_path.glob("outputs/*/*")
    record = json.loads((folder / "run.json").read_text())
    assert record["state"] == "finished" and record["versions"]["numpy"] == np.__version__
    assert yaml.safe_load((folder / "config.yaml").read_text())["channel"]["seed"] == 0


def test_the_seed_alone_decides_the_result(run):
    first, again, other = (rates(run(f"seed={s}", folder=f"{i}")) for i, s in enumerate((0, 0, 1)))
    assert first == again != other


@pytest.mark.parametrize("quantizer", ["neural_mq", "smq", "grid_mq"])
def test_a_saved_codebook_gives_its_result_again(quantizer, run, tmp_path):
    trained = run(f"quantizer={quantizer}")
    for folder, named in (("alone", ()), ("named", (f"quantizer={quantizer}",))):
        loaded = run("codebook=run/codebook.safetensors", *named, folder=folder)
        assert (
            rates(loaded) == rates(trained) and not (tmp_path / folder / "checkpoint.ckpt").exists()
        )


def test_a_saved_codebook_takes_another_search_but_not_other_rus(run, capsys):
    saved = "codebook=run/codebook.safetensors"
    local, exact = run("quantizer=smq"), run("quantizer=mq", saved, folder="exact")
    assert exact["quantizer"] == "mq" and exact["sum_rate"] > local["sum_rate"]
    for override, cause in (
        ("scenario.bits=5", "bits=[6, 6, 6]"),
        ("quantizer=bfp", "table codebook"),
    ):
        with pytest.raises(SystemExit):
            run(saved, override, folder="refused")
        assert cause in capsys.readouterr().err


def test_unequal_sizes_and_physical_power_by_config(run):
    unequal = ("scenario.bits=[3,9,4]", "scenario.ru_antennas=[1,3,2]", "scenario.ru_power=[1,2,1]")
    unequal += ("scenario.ue_antennas=[2,1]", "scenario.streams=[2,1]", "quantizer=grid_mq")
    site = ("channel=indoor", "channel.blocks=2", "channel.normalization=physical")
    weak, strong = (run(*unequal, *site, f"channel.power_dbm={p}", folder=f"{p}") for p in (-30, 0))
    assert weak["fronthaul_bits"] == 9 + 40 / 48 and weak["sum_rate"] < strong["sum_rate"]


def test_one_training_serves_each_condition_of_a_split(run):
    split = ("split=ues_snr", "split.test_ues=[1,2]", "split.test_snr_db=[10,18]")
    results = run(*split, "split.test_steps=[5,100]", "baselines=[]")
    found = [(row["ues"], row["snr_db"], row["steps"], row["matched"]) for row in results["rows"]]
    assert found == [
        (n, s, i, (n, s) == (2, 10)) for n in (1, 2) for s in (10, 18) for i in (100, 5)
    ]
    assert {row["training"] for row in results["rows"]} == {"2 UEs, 10 dB"}
    assert results["sum_rate"] == results["rows"][-2]["sum_rate"]


BAD = {
    "scenario.bitz=3": "no setting scenario.bitz",
    "+trainer.epochs=3": "no setting trainer.epochs",
    "+quantizer.stepz=3": "has no setting stepz",
    "quantizer=magic": "must be one of: alpha_pmq",
    "scenario.bits=0": "scenario.bits=0 must be",
    "scenario.bits=1.5": "scenario.bits=1.5 must be",
    "scenario.bits=[1,2]": "2 entries for 3 RUs",
    "scenario.bits=1,2": "add -m",
    "scenario.bits=(": "cannot read the settings",
    "scenario.streams=3": "scenario.streams=3 exceeds the 2 antenna",
    "scenario.snr_db=loud": "scenario.snr_db",
    "scenario.snr_db=nan": "scenario.snr_db=nan",
    "seed=${nothing}": "seed",
    "quantizer.steps=0": "quantizer.steps=0",
    "quantizer.steps=auto": "cannot be auto",
    "quantizer.training=alternating": "needs a table",
    "quantizer.criterion=single_antenna": "UEs of one antenna",
    "quantizer=bfp quantizer.width=17": "from 2 to 16",
    "quantizer=mq scenario.bits=64": "2^192 combinations (limit 2^24)",
    "quantizer=vq scenario.bits=20": "2^20 codewords",
    "quantizer.search._target_=no.Such": "cannot be imported",
    "baselines=[vq]": "needs training",
    "evaluation.uses=100000000": "evaluation.uses asks to hold",
    "drops.test=1000000000": "drops.test=",
    "evaluation.device=abacus": "not available",
    "split.test_ues=[0]": "split.test_ues=0",
    "codebook=gone.safetensors": "gone.safetensors does not exist",
    "channel=file": "needs channel.path",
    "channel=file channel.path=gone.npy": "gone.npy does not exist",
    "channel=file channel.path=nan.npy": "nan",
    "channel=file channel.path=nan.npy quantizer.steps=0": "quantizer.steps=0",
    "precoder=sum_rate precoder.steps=0": "precoder.steps=0",
    "references=[gaussian_mc] scenario.rus=9": "2^9 sets of RUs",
    "channel=file channel.path=one.npy": "1 drop(s) are too few to train",
    "channel=umi channel.positions=[[0,0],[0,0]]": "two RUs in one place",
    "coded.enabled=true coded.uses=5000": "5G code block",
}


@pytest.mark.parametrize("overrides", BAD)
def test_bad_input_gets_a_short_message_before_any_drawing(
    overrides, command, small, capsys, monkeypatch
):
    monkeypatch.setattr(Generated, "_shard", lambda *_: pytest.fail("channels were drawn"))
    np.save("nan.npy", np.full((9, 2, 2, 3, 2), np.nan, complex))
    np.save("one.npy", np.ones((1, 2, 2, 3, 2), complex))
    with pytest.raises(SystemExit) as stop:
        command(*small, *overrides.split())
    message = capsys.readouterr().err
    assert stop.value.code == 1 and BAD[overrides] in message and len(message.splitlines()) <= 2


@pytest.mark.parametrize("argument", ["--help", "scenario.bits=0", "drops.test=0", "nothing=1"])
def test_help_and_errors_that_need_no_class_come_before_the_heavy_imports(argument, tmp_path):
    line = [sys.executable, "-X", "importtime", "-m", "fronthaul.cli.main", argument]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "hydra" in imported and not imported & {"torch", "numba", "wandb", "pandas"}
    assert "Traceback" not in done.stderr and done.returncode == (argument != "--help")
