import hashlib
import json
import math
import re
from importlib.metadata import version

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels import tr38901
from fronthaul.channels.site import Site
from fronthaul.channels.sources import Generated
from fronthaul.study.presets import preset

DROPS, UES = 150, 4


def sionna_directly(downtilt):
    """[drop, UE, rx, antenna] from an RU at (100, 0, 10) that faces UEs around the origin."""
    from sionna.phy import config
    from sionna.phy.channel.tr38901 import PanelArray, UMi

    config.seed = 1
    ru = PanelArray(2, 4, "dual", "cross", "38.901", 3.5e9, device="cpu")
    ue = PanelArray(1, 2, "dual", "cross", "omni", 3.5e9, device="cpu")
    model = UMi(3.5e9, "low", ue, ru, "downlink", spec_version="16.1", device="cpu")
    radius, angle = 90 * torch.rand(DROPS, UES).sqrt(), 2 * math.pi * torch.rand(DROPS, UES)
    zeros = torch.zeros(DROPS, UES)
    model.set_topology(
        torch.stack((radius * angle.cos(), radius * angle.sin(), zeros + 1.5), -1),
        torch.tensor([100.0, 0, 10]).repeat(DROPS, 1, 1),
        torch.stack((2 * math.pi * torch.rand(DROPS, UES), zeros, zeros), -1),
        torch.tensor([math.pi, math.radians(downtilt), 0]).repeat(DROPS, 1, 1),
        torch.zeros(DROPS, UES, 3),
        zeros.bool(),
    )
    return model(1, 1.0)[0].sum((-1, -2))[:, :, :, 0].numpy()


def correlation(channel, axis):
    unit = channel / np.sqrt((abs(channel) ** 2).mean((2, 3), keepdims=True))
    vectors = np.moveaxis(unit, axis, 0).reshape(channel.shape[axis], -1)
    return vectors @ vectors.conj().T / vectors.shape[1]


@pytest.mark.parametrize("downtilt", [0, 25])
def test_correlations_are_those_of_sionna_called_directly(downtilt):
    site = fh.channel("umi_panels", blocks=1, downtilt=downtilt).site()
    ours = tr38901.draw(site, (DROPS, UES, 4, 1, 16), np.random.default_rng(0))[:, 0, :, :, 0]
    theirs = sionna_directly(downtilt)
    for axis in (2, 3):
        assert abs(correlation(ours, axis) - correlation(theirs, axis)).max() < 0.15
    # Antennas 0 and 1 are one above the other, and the UEs are about 5° below the horizon.
    vertical = correlation(ours, 3)[0, 1]
    assert abs(vertical) > 0.85
    expected = math.pi * math.sin(math.radians(downtilt - 5))
    assert np.angle(vertical) == pytest.approx(expected, abs=0.2)


def test_lines_keep_the_cache_of_release_0_2(tmp_path, unequal):
    settings = {"model": "umi", "carrier_hz": 3.5e9, "subcarrier_hz": 30e3, "blocks": 1}
    settings |= {"ru_radius": 100.0, "ru_height": 10.0, "positions": None, "ue_radius": None}
    settings |= {"ue_height": 1.5, "indoor_share": None, "min_distance": 0.0, "ue_speed_kmh": 0.0}
    settings |= {"shape": (20, 2, 3, 3, 3), "seed": 0, "shard": ("test", 0), "recipe": 1}
    text = json.dumps(settings | {"sionna": version("sionna-no-rt")}, sort_keys=True)
    path = tmp_path / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"
    np.savez(path, channel=np.full((20, 1, 2, 3, 3, 3), 7, np.complex64))
    source = Generated(Site(blocks=1), {"test": 1}, lambda channel, _: channel, 0, tmp_path)
    assert source.drops("test", unequal()).read(0, 1)[0, 0, 0, 0, 0] == 7


@pytest.mark.parametrize("antennas", [2, 3, [2, 1, 3]])
def test_the_advice_for_a_misfit_works(antennas):
    network = fh.Network.of(rus=3, ru_antennas=antennas, ues=2, ue_antennas=2, streams=1, bits=8)
    sizes = {"drops": 2, "train_drops": 4, "uses": 16}
    with pytest.raises(fh.FronthaulError, match=r"ru_array=\[2,4,2\] has 16 antennas") as caught:
        fh.compare(["none"], network, "umi_panels", **sizes)
    advice = re.findall(r"channel\.(\w+)=(\S+)", str(caught.value).rpartition(": set")[2])
    channel = fh.channel("umi_panels", **{key: json.loads(value) for key, value in advice})
    assert fh.compare(["none"], network, channel, **sizes)["none"].sum_rate.value > 0


@pytest.mark.parametrize(
    "setting",
    [
        {"ru_array": [4, 4]},
        {"ru_array": 16},
        {"ue_array": [1, 1, 4]},
        {"ue_array": [1, 2.0, 2]},
        {"element": "dipole"},
        {"downtilt": 100},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(fh.FronthaulError, match=f"channel.{min(setting)}"):
        fh.channel("umi", **setting)


def test_rows_name_the_panels_on_a_carrier(run):
    arrays = ("channel.ru_array=[1,1,2]", "channel.ue_array=[1,1,2]", "channel.element=38.901")
    carrier = ("carrier=20mhz", "carrier.blocks=4", "carrier.slots=1", "baselines=[]")
    results = run("channel=umi_panels", *arrays, *carrier, "quantizer=none")
    assert '"channel": "umi_panels"' in json.dumps(results)


def test_a_copy_of_the_config_from_before_the_panels_runs(run, tmp_path):
    newer = ("ru_array", "ue_array", "element", "downtilt")
    older = {key: value for key, value in preset("channel", "umi").items() if key not in newer}
    (tmp_path / "conf/channel").mkdir(parents=True)
    (tmp_path / "conf/channel/older.yaml").write_text(json.dumps(older))
    folder = f"hydra.searchpath=[file://{tmp_path}/conf]"
    assert '"channel": "umi"' in json.dumps(run("channel=older", "quantizer=none", folder))
