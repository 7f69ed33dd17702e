import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import fronthaul as fh
from fronthaul.cli import decode, encode
from fronthaul.formats.bitstream import HEADER_BYTES

QUANTIZERS = "uniform grid_mq bfp bfp_mq vq mq smq alpha_pmq linear_mq neural_vq neural_mq".split()  # noqa: SIM905


@pytest.fixture
def channel():
    parts = np.random.default_rng(0).normal(size=(2, 10, 2, 2, 3, 2)).astype(np.float32)
    return 1e-6 * (parts[0] + 1j * parts[1])


def test_each_form_of_a_file_gives_the_same_rate(channel, run):
    np.save("a.npy", channel)
    np.savez("b.npz", H=np.asfortranarray(channel.astype(">c16")), snr=3)
    scipy.io.savemat("c.MAT", {"H": channel.reshape(10, 2, 2, 6).T}, appendmat=False)
    with h5py.File("d.h5", "w") as file:
        file["sim/H"] = np.stack((channel.real, channel.imag))
    np.save("e.npy", channel[..., None, None])
    forms = {
        "a.npy": (),
        "b.npz": (),
        "c.MAT": ("channel.axes=tx-rx-ue-drop", "channel.rus=3"),
        "d.h5": ("channel.axes=ri-drop-ue-rx-ru-tx",),
        "e.npy": ("channel.axes=sionna",),
    }
    found = [
        run("channel=file", "quantizer=uniform", f"channel.path={k}", *v, folder=k[0])
        for k, v in forms.items()
    ]
    assert len({results["sum_rate"] for results in found}) == 1 and found[0]["drops"] == 10


def test_a_file_is_split_only_for_a_quantizer_that_learns(channel, run):
    np.save("test.npy", channel)
    np.save("train.npy", channel.conj())
    file = ("channel=file", "channel.path=test.npy")
    assert run(*file, "quantizer=grid_mq", folder="split")["drops"] == 2
    assert run(*file, "channel.train_path=train.npy", folder="both")["drops"] == 10
    assert run(*file, "codebook=both/codebook.safetensors", folder="saved")["drops"] == 10


def test_a_ue_with_no_path_gets_rate_zero_and_a_warning(channel, run, capsys):
    channel[[1, 9], 1] = 0
    np.save("h.npy", channel)
    rates = run("channel=file", "channel.path=h.npy")["rows"][0]["ue_rates"]
    assert rates[3] == 0 and min(rates[:3]) > 0 and "no path" in capsys.readouterr().err


def test_positions_from_a_spreadsheet_equal_those_in_the_config(run, tmp_path):
    (tmp_path / "rus.csv").write_text("Site\n\nX;Y;Height\n0;0;8,5\n120,5;30;12\n", "utf-16")
    site = ("channel=uma", "channel.blocks=1", "quantizer=none", "baselines=[]")
    listed = run(*site, "channel.positions=[[0,0,8.5],[120.5,30,12]]", folder="listed")
    assert run(*site, "channel.positions=rus.csv")["sum_rate"] == listed["sum_rate"]
    assert listed["rows"][0]["rus"] == 2


def test_another_process_decodes_the_very_samples_that_were_evaluated(run, tmp_path):
    sizes = ("scenario.bits=[5,2,7]", "scenario.ru_antennas=[2,1,3]", "evaluation.uses=50")
    results = {q: run(f"quantizer={q}", *sizes, "save_signals=true", folder=q) for q in QUANTIZERS}
    program = f"""if True:
        import sys
        from fronthaul.cli.decode import main
        for q in {QUANTIZERS}:
            for ru in range(3):
                inputs = [f"{{q}}/codebook.safetensors", f"{{q}}/bitstreams/ru{{ru}}.fhq"]
                main([*inputs, "-o", f"{{q}}/{{ru}}.npy"])
        assert not {{"pytorch_lightning", "sionna", "wandb", "hydra"}} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
    for name, result in results.items():
        decoded = np.concatenate([np.load(f"{name}/{ru}.npy") for ru in range(3)], 1)
        np.testing.assert_array_equal(decoded, np.load(f"{name}/signals.npz")["transmit"])
        largest = max(path.stat().st_size for path in (tmp_path / name).glob("bitstreams/*"))
        assert largest == pytest.approx(HEADER_BYTES + 3 * 50 * result["fronthaul_bits"] / 8)


@pytest.mark.parametrize("quantizer", ["grid_mq", "neural_mq", "eigen_mq"])
def test_encode_gives_the_bitstreams_of_the_run(quantizer, channel, run, tmp_path):
    np.save("h.npy", channel)
    np.save("train.npy", channel.conj())
    file = ("channel=file", "channel.path=h.npy", "channel.train_path=train.npy")
    run(
        *file,
        f"quantizer={quantizer}",
        "precoder=sum_rate",
        "scenario.snr_db=7",
        "scenario.streams=[1,2]",
        "save_signals=true",
    )
    inputs = ["run/codebook.safetensors", "h.npy", "run/signals.npz"]
    encode.main([*inputs, "--symbols-variable", "symbols", "--streams", "1", "2", "-o", "bits"])
    for name in ("ru0.fhq", "ru2.fhq"):
        assert (tmp_path / "bits" / name).read_bytes() == (
            tmp_path / "run/bitstreams" / name
        ).read_bytes()
    decode.main([inputs[0], "bits/ru2.fhq", "-o", "iq.MAT"])
    np.testing.assert_array_equal(
        scipy.io.loadmat("iq.MAT")["iq"], np.load(inputs[2])["transmit"][:, 4:]
    )


def test_encode_names_what_does_not_fit_and_writes_nothing(channel, run, tmp_path, capsys):
    run("quantizer=uniform")
    symbols = np.ones((10, 2, 9), complex)
    np.savez("two.npz", a=symbols, b=symbols)
    arrays = {
        "h": channel,
        "narrow": channel[..., :1],
        "s": symbols,
        "few": symbols[:3],
        "nan": symbols * np.nan,
    }
    for name, array in arrays.items():
        np.save(name, array)
    cases = {
        ("narrow.npy", "s.npy"): "does not have the RUs",
        ("h.npy", "few.npy"): "for 10 drops and 2 UEs",
        ("h.npy", "nan.npy"): "NaN",
        ("h.npy", "two.npz"): "--symbols-variable=a",
    }
    for inputs, cause in cases.items():
        with pytest.raises(SystemExit):
            encode.main(["run/codebook.safetensors", *inputs, "-o", "bits"])
        assert cause in capsys.readouterr().err and not list(tmp_path.glob("bits/*"))
    assert json.loads((tmp_path / "run/run.json").read_text())["state"] == "finished"


def same_bits(folder):
    files = sorted(Path("run/bitstreams").iterdir())
    return all(file.read_bytes() == Path(folder, file.name).read_bytes() for file in files)


SAVED = ("run/codebook.safetensors", "h.npy", "run/signals.npz", "--symbols-variable", "symbols")


@pytest.mark.parametrize("normalization", ["drop", "physical", "none"])
def test_encode_scales_the_channels_as_the_run_did(normalization, channel, run):
    channel[:, 1] *= 0.2
    np.save("h.npy", channel * (1e6 if normalization == "none" else 1))
    scaling = (f"channel.normalization={normalization}", "channel.power_dbm=35")
    run("channel=file", "channel.path=h.npy", "quantizer=uniform", "save_signals=true", *scaling)
    encode.main([*SAVED, "-o", "default"])
    encode.main([*SAVED, "-o", "other", "--normalization", "ue"])
    assert same_bits("default") and not same_bits("other")


def test_encode_says_what_it_assumes_and_ignores_no_option(channel, run, capsys):
    np.save("h.npy", channel)
    file = ("channel=file", "channel.path=h.npy", "quantizer=uniform", "save_signals=true")
    run(*file, "channel.normalization=physical")
    for options, cause in (
        ("--snr-db 3", "--power-dbm"),
        ("--normalization ue --power-dbm 3", "needs"),
    ):
        with pytest.raises(SystemExit):
            encode.main([*SAVED, "-o", "bits", *options.split()])
        assert cause in capsys.readouterr().err
    fh.save_quantizer(fh.load_quantizer(SAVED[0]), SAVED[0])
    bare = [*SAVED, "-o", "bits", "--precoder", "mmse", "--snr-db", "18"]
    encode.main(bare)
    assert "--normalization ue is assumed" in capsys.readouterr().err and not same_bits("bits")
    encode.main([*bare, "--normalization", "physical", "--power-dbm", "30"])
    assert same_bits("bits")


@pytest.mark.parametrize(
    ("shape", "options", "way_out"),
    [
        ((10, 3, 3, 3, 2), "--ues 2 --ue-antennas 2", "--held-out"),
        ((1, 60, 2, 3, 2), "", "--ues 2"),
    ],
)
def test_encode_reaches_the_drops_of_a_split_or_a_pool(shape, options, way_out, run, capsys):
    np.save("h.npy", np.random.default_rng(0).normal(size=shape) + 1j)
    run("channel=file", "channel.path=h.npy", "quantizer=grid_mq", "save_signals=true")
    arguments = [*SAVED, "-o", "bits", *options.split()]
    with pytest.raises(SystemExit):
        encode.main(arguments)
    assert way_out.split()[0] in capsys.readouterr().err
    encode.main([*arguments, *way_out.split()])
    assert same_bits("bits")


def test_encode_names_the_symbols_power_and_scales_them_if_told(channel, run, capsys):
    run("quantizer=uniform")
    np.save("h.npy", channel)
    levels = np.array([-3, -1, 1, 3])
    qam = np.random.default_rng(0).permuted(np.tile((levels + 1j * levels[:, None]).ravel(), 60))
    qam = qam.reshape(10, 2, 48)

    def samples(symbols, *options):
        np.save("s.npy", symbols)
        encode.main(["run/codebook.safetensors", "h.npy", "s.npy", "-o", "bits", *options])
        decode.main(["run/codebook.safetensors", "bits/ru0.fhq", "-o", "iq.npy"])
        return np.load("iq.npy")

    unit = qam / np.sqrt(10)
    cases = {"of 10,": qam, "of 2,": np.sqrt(2) * unit, "of 0.01,": unit / 10}
    cases |= {"stream 0": unit * np.sqrt([[0.2], [1.8]]), "all zeros": 0 * unit}
    for cause, symbols in cases.items():
        with pytest.raises(SystemExit):
            samples(symbols)
        assert cause in capsys.readouterr().err
    np.testing.assert_allclose(samples(qam, "--symbol-power", "10"), samples(unit), atol=1e-6)
    assert not np.allclose(samples(qam, "--symbol-power", "1"), samples(unit))
    assert samples(unit * [[1], [0]]).any()


@pytest.mark.parametrize(
    ("shape", "options"), [((10, 2, 2, 3, 2), "--held-out"), ((1, 60, 2, 3, 2), "--ues 2")]
)
def test_encode_designs_on_the_estimate_as_the_run_did(shape, options, run):
    channel, error = np.random.default_rng(0).normal(size=(2, *shape, 2)) @ [1, 1j]
    np.save("h.npy", channel)
    np.save("known.npy", channel + 0.3 * error)
    files = ("channel.path=h.npy", "channel.estimate_path=known.npy")
    run("channel=file", *files, "quantizer=grid_mq", "save_signals=true")
    arguments = [*SAVED, *options.split()]
    encode.main([*arguments, "-o", "exact"])
    encode.main([*arguments, "-o", "bits", "--estimate-path", "known.npy"])
    encode.main([*arguments, "-o", "trust", "--estimate-path", "known.npy", "--error-variance=0"])
    assert same_bits("bits") and not same_bits("exact") and not same_bits("trust")
