import numpy as np
import pytest

import fronthaul as fh
from fronthaul.cli import decode, encode
from fronthaul.schemes.oran.wire.capture import read_frames


def captured(path):
    return np.stack(list(fh.read_pcap(path)))


@pytest.mark.parametrize("name", ["bfp", "cat_b_modcomp", "cat_b_mq"])
def test_a_carriers_packets_hold_the_scored_samples(name, run, tmp_path):
    sizes = ("carrier=20mhz", "carrier.blocks=3", "carrier.slots=3", "carrier.design_slots=2")
    saving = ("save_pcap=true", "save_signals=true", "drops.test=2", "baselines=[]")
    results = run(f"quantizer={name}", *sizes, *saving)
    scored = np.load(tmp_path / "run/signals.npz")["transmit"].reshape(6, 6, 14, 36)
    files = [tmp_path / f"run/ru{ru}.pcap" for ru in range(3)]
    found = np.concatenate([captured(path) for path in files], 1)
    np.testing.assert_allclose(found * 6 / 10 ** (-15 / 20) / 6**0.5, scored, atol=1e-6)
    frames = sum(map(len, read_frames(files[0])))
    assert results["fronthaul_gbps"] == pytest.approx(8e-9 * frames / (6 * 0.0005))


@pytest.mark.parametrize("name", ["bfp", "cat_b_bfp", "cat_b_modcomp", "cat_b_mq"])
def test_a_flat_job_and_the_commands_give_the_same_samples(name, run, tmp_path):
    saving = ("save_pcap=true", "save_signals=true", "evaluation.uses=168", "baselines=[]")
    first = run(f"quantizer={name}", *saving)
    folder, out = tmp_path / "run", tmp_path / "out"
    signals = np.load(folder / "signals.npz")
    scored = signals["transmit"][:, 2:4]
    np.testing.assert_allclose(
        captured(folder / "ru1.pcap").reshape(scored.shape) * 4 / 3**0.5, scored, atol=1e-6
    )
    codebook = folder / "codebook.safetensors"
    assert run(f"codebook={codebook}", *saving, folder="again")["sum_rate"] == first["sum_rate"]

    np.save(tmp_path / "h.npy", signals["channel"].reshape(-1, 2, 2, 3, 2))
    np.save(tmp_path / "s.npy", signals["symbols"])
    inputs = [*map(str, (codebook, tmp_path / "h.npy", tmp_path / "s.npy")), "-o", str(out)]
    encode.main([*inputs, "--normalization", "none", "--pcap"])
    assert (out / "ru1.pcap").read_bytes() == (folder / "ru1.pcap").read_bytes()

    encode.main([*inputs, "--pcap", "--blocks", "2", "--mtu", "600", "--level-dbfs", "-20"])
    stored = (out / "codebook-at-level.safetensors", out / "ru1.fhq")
    decode.main([*map(str, stored), "-o", str(out / "ru1.npy")])
    found = captured(out / "ru1.pcap")[:, :, :7].reshape(scored.shape) * 10 * (24 / 6) ** 0.5
    np.testing.assert_allclose(found, np.load(out / "ru1.npy"), atol=1e-6)
    assert np.linalg.norm(found - scored) < 0.1 * np.linalg.norm(scored)


def test_packets_are_refused_for_a_scheme_that_has_none(run, capsys):
    with pytest.raises(SystemExit) as stop:
        run("quantizer=grid_mq", "save_pcap=true")
    assert "no packet format for grid_mq" in capsys.readouterr().err + str(stop.value)
