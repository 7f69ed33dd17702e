import numpy as np
import pytest

import fronthaul as fh
from fronthaul.cli import decode, encode
from fronthaul.cli.identity import Identity
from fronthaul.schemes.oran.wire.capture import read_frames


def captured(path, **known):
    return np.stack(list(fh.read_pcap(path, **known)))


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


def test_a_run_follows_the_packet_options_and_states_its_offset(run, tmp_path):
    common = ("quantizer=cat_b_bfp", "carrier=20mhz", "carrier.blocks=3", "carrier.slots=2")
    common += ("save_pcap=true", "drops.test=1", "baselines=[]")
    options = ("vlan=9", "static_header=true", "repeat_weights=true", "fs_offset=0")
    plain, results = run(*common), run(*common, *(f"carrier.{o}" for o in options), folder="set")
    assert (plain["fs_offset"], results["fs_offset"]) == (16, 0)
    assert results["sum_rate"] == plain["sum_rate"]
    frames = list(read_frames(tmp_path / "set/ru0.pcap"))
    assert {frame[12:16].hex() for frame in frames} == {"8100e009"}
    assert results["fronthaul_gbps"] == pytest.approx(8e-9 * sum(map(len, frames)) / 0.001)
    found = captured(tmp_path / "set/ru0.pcap", fs_offset=0)
    np.testing.assert_array_equal(found, captured(tmp_path / "run/ru0.pcap"))


def test_a_run_whose_weights_cannot_fit_is_refused_before_it_starts(run, tmp_path, capsys):
    carrier = ("carrier=20mhz", "carrier.mtu=576", "save_pcap=true", "baselines=[]")
    with pytest.raises(SystemExit) as stop:
        run("quantizer=cat_b_bfp", "scenario.ru_antennas=256", *carrier)
    assert "raise carrier.mtu" in capsys.readouterr().err + str(stop.value)
    assert not (tmp_path / "run/codebook.safetensors").exists()


def test_a_job_from_before_the_packet_options_is_known_again():
    older = {"carrier.blocks": 273, "carrier.mtu": 1500}
    record = {"settings": older, "fingerprint": Identity(older, {}, older, {}).fingerprint}
    for vlan in (None, 5):
        now = older | {"carrier.static_header": False, "carrier.vlan": vlan}
        assert Identity(now, {}, now, {"carrier": "100mhz"}).trains_as(record) == (vlan is None)


def test_the_command_follows_the_packet_options(run, tmp_path, capsys):
    run("quantizer=cat_b_bfp", "save_signals=true", "evaluation.uses=336", "baselines=[]")
    signals = np.load(tmp_path / "run/signals.npz")
    np.save(tmp_path / "h.npy", signals["channel"].reshape(-1, 2, 2, 3, 2))
    np.save(tmp_path / "s.npy", signals["symbols"])
    inputs = [str(tmp_path / name) for name in ("run/codebook.safetensors", "h.npy", "s.npy")]
    options = ["--vlan", "0", "--static-header", "--repeat-weights", "--fs-offset", "0"]
    encode.main([*inputs, "-o", str(tmp_path / "plain"), "--pcap"])
    assert "needs FS_Offset 16" in capsys.readouterr().err
    encode.main([*inputs, "-o", str(tmp_path / "set"), "--pcap", *options])
    found = captured(tmp_path / "set/ru0.pcap", fs_offset=0)
    np.testing.assert_array_equal(found, captured(tmp_path / "plain/ru0.pcap"))
    frames = list(read_frames(tmp_path / "set/ru0.pcap"))
    assert {frame[12:16].hex() for frame in frames} == {"8100e000"}
    # The eCPRI size of one resource block with no udCompHdr, and no flag for kept weights.
    assert {frame[21] for frame in frames if frame[19] == 0} == {4 + 4 + 4 + 28}
    assert {frame[45] for frame in frames if frame[19] == 2} == {0}
    with pytest.raises(SystemExit) as stop:
        encode.main([*inputs, "-o", str(tmp_path / "none"), "--static-header"])
    assert "--static-header shapes the packets" in capsys.readouterr().err + str(stop.value)


def test_packets_are_refused_for_a_scheme_that_has_none(run, capsys):
    with pytest.raises(SystemExit) as stop:
        run("quantizer=grid_mq", "save_pcap=true")
    assert "no packet format for grid_mq" in capsys.readouterr().err + str(stop.value)
