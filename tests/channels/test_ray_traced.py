import json
import os
import sys
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels import tracer
from fronthaul.channels.scenes import SceneFile, scene_identity
from fronthaul.channels.streets import Streets
from fronthaul.cli.config import with_paths_from
from fronthaul.cli.identity import Identity
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario

WAVELENGTH = 299_792_458 / 3.5e9
GROUND = "v -99 -99 0\nv 99 -99 0\nv 99 99 0\nv -99 99 0\nf 1 2 3\nf 1 3 4\n"
SCENE = """<scene version="2.1.0">
  <integrator type="path"/>
  <bsdf type="itu-radio-material" id="wall"><string name="type" value="concrete"/></bsdf>
  <shape type="obj" id="ground">
    <string name="filename" value="ground.obj"/><ref id="wall" name="bsdf"/>
  </shape>
  <shape type="cube" id="house">
    <transform name="to_world"><scale value="10"/><translate x="-20" z="9.9"/></transform>
    <ref id="wall" name="bsdf"/>
  </shape>
</scene>"""
"""A house that is 20 m wide and high, around (-20, 0)."""
NETWORK = fh.Network.of(rus=2, ru_antennas=8, ues=2, ue_antennas=2, streams=1, bits=8)
SETTINGS = {"ru_array": [2, 2, 2], "ue_array": [1, 1, 2], "element": "omni", "rays": 1000}


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "ground.obj").write_text(GROUND)
    (tmp_path / "scene.xml").write_text(SCENE)
    return tmp_path / "scene.xml"


@pytest.fixture
def opened(scene, tmp_path):
    """Open the small scene's source, whose drops are not normalized."""
    try:
        tracer.sionna_rt()
    except fh.FronthaulError as error:
        (pytest.fail if "CI" in os.environ else pytest.skip)(str(error))

    def make(**settings):
        settings = SETTINGS | {"depth": 1, "cache": tmp_path / "cache"} | settings
        channel = fh.channel("ray_traced", scene=scene, **settings)
        channel.normalized = lambda wideband, network: wideband
        counts = dict.fromkeys(("train", "validation", "test"), 10)
        return channel.open(Demand(Scenario.of(NETWORK), counts, 0))[0]

    return make


@pytest.fixture
def places(monkeypatch):
    """The UEs' places [UE, 3] of each shard that is traced."""
    found, ue_places = [], Streets.ue_places

    def record(*arguments):
        found.append(ue_places(*arguments))
        return found[-1]

    monkeypatch.setattr(Streets, "ue_places", record)
    return found


def test_a_line_of_sight_has_the_free_space_gain_and_the_antennas_order(opened, places):
    from sionna.phy.channel.tr38901 import PanelArray

    source = opened(positions=[[0, 60, 10], [80, 60, 10]], ue_radius=20, depth=0, blocks=1)
    channel = source.drops("test", NETWORK).read(0, 10).numpy().reshape(20, 2, 2, 8)[:, :, 0]
    lines = places[0][:20] - [0, 60, 10]
    distance = np.linalg.norm(lines, axis=-1)
    # Each of the RU's antennas reaches the UE's two polarizations with the whole of Friis' power.
    friis = (WAVELENGTH / (4 * np.pi * distance)) ** 2
    assert (abs(channel) ** 2).sum(1) / friis[:, None] == pytest.approx(1, abs=0.01)
    offsets = PanelArray(2, 2, "dual", "cross", "omni", 3.5e9).ant_pos.cpu().numpy()
    steering = np.exp(2j * np.pi * (lines / distance[:, None]) @ offsets.T / WAVELENGTH)
    aligned = (channel / steering[:, None]).reshape(20, 2, 2, 4)
    assert abs(aligned - aligned[..., :1]).max() < 0.01 * abs(aligned).max()


def test_ues_stand_in_the_streets_and_no_two_in_one_place(opened, places, caplog, monkeypatch):
    counted = []
    monkeypatch.setattr("fronthaul.channels.progress.finished", counted.append)
    source = opened(ru_radius=40)
    for purpose in ("train", "validation", "test"):
        source.drops(purpose, NETWORK).read(0, 10)
    x, y, height = np.concatenate(places).T
    assert len(set(x)) == len(x) == 3 * 64 and height == pytest.approx(1.5, abs=1e-3)
    assert not ((abs(x + 20) < 10) & (abs(y) < 10)).any() and (x < -10).any()
    assert counted == [10, 10, 10] and "reaches only" not in caplog.text


def test_the_cache_serves_carriers_and_follows_the_meshes(opened, places, scene):
    blocks = opened(blocks=4).drops("test", NETWORK).read(3, 4)[0]
    carrier = fh.Carrier(blocks=4)
    first, second = opened(ue_speed_kmh=3.6).slots("test", NETWORK, carrier, 3, 2)
    assert len(places) == 1
    assert (first.unflatten(0, (4, 12)).mean(1) - blocks).norm() < 0.01 * blocks.norm()
    most_turn = 2 * np.pi * carrier.slot_seconds / WAVELENGTH
    assert 0.05 * most_turn < (second - first).norm() / first.norm() < 1.5 * most_turn
    scene.with_name("ground.obj").write_text(GROUND.replace("99", "98"))
    again = opened(blocks=4).drops("test", NETWORK).read(3, 4)[0]
    assert len(places) == 2 and again.shape == blocks.shape and torch.isfinite(again).all()


def test_a_job_warns_once_of_an_ru_inside_a_house(opened, run, scene, capfd):
    arrays = ("channel.ru_array=[1,1,2]", "channel.ue_array=null", "channel.rays=1000")
    place = (f"channel.scene={scene}", "channel.positions=[[-20,0],[40,0]]", "channel.depth=1")
    results = run("channel=ray_traced", *arrays, *place, "quantizer=grid_mq")
    assert '"channel": "ray_traced"' in json.dumps(results)
    assert capfd.readouterr().err.count("RU 1 at [-20,0] reaches only 0.0%") == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"positions": [[0, 0], [500, 0]]}, r"\[500,0\], where the scene has no ground"),
        ({"positions": [[-25, 0], [-15, 0]]}, "next to no street"),
        ({"positions": [[-25, 0], [-15, 0]], "ue_radius": 50}, "no RU reaches any UE"),
        ({"ru_radius": 1000}, "no street for RU 1"),
        ({"carrier_hz": 0.6e9}, "not defined at channel.carrier_hz"),
        ({"indoor_share": 0.8}, "channel.indoor_share=null"),
    ],
)
def test_what_cannot_be_traced_is_refused(opened, settings, message):
    with pytest.raises(fh.FronthaulError, match=message):
        opened(**settings).drops("test", NETWORK).read(0, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('type="cube"', 'type="../own"', "type '../own' is not read"),
        ('<integrator type="path"/>', '<include filename="b.xml"/>', "<include> is not read"),
        ('<integrator type="path"/>', '<path value="."/>', "<path> is not read"),
        ("ground.obj", "gone.obj", "gone.obj is missing"),
        ("</scene>", "", "not an XML file"),
    ],
)
def test_a_scene_holds_only_shapes_and_materials(scene, old, new, message):
    assert "integrator" not in SceneFile.read(scene).xml
    scene.write_text(SCENE.replace(old, new))
    with pytest.raises(fh.FronthaulError, match=message):
        fh.channel("ray_traced", scene=scene)


def test_a_jobs_fingerprint_follows_the_meshes_and_a_city_is_no_path(scene, tmp_path):
    def fingerprint():
        return Identity.of({"channel": {"scene": str(scene)}}, (), False, {}).fingerprint

    before = fingerprint()
    assert fingerprint() == before
    scene.with_name("ground.obj").write_text(GROUND.replace("99", "98"))
    assert fingerprint() != before
    for given, meant in (("munich", "munich"), ("scene.xml", str(scene))):
        assert with_paths_from(tmp_path, {"channel": {"scene": given}})["channel"]["scene"] == meant
    with pytest.raises(fh.FronthaulError, match="one of the cities munich"):
        scene_identity("munchen")


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    def missing(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr(tracer, "version", missing)
    with pytest.raises(fh.FronthaulError, match="install the extra rt"):
        fh.channel("ray_traced")


@pytest.mark.skipif(sys.platform != "linux", reason="a Mac traces through Metal")
def test_without_llvm_the_error_says_what_to_install(opened, spawn, tmp_path):
    hidden = {"DRJIT_LIBLLVM_PATH": str(tmp_path / "none.so"), "CUDA_VISIBLE_DEVICES": ""}
    job = ("channel=ray_traced", "size=quick", "quantizer=none", "logger=none")
    process = spawn("fronthaul", *job, f"channel.cache={tmp_path}", env=os.environ | hidden)
    errors = process.communicate(timeout=400)[1]
    assert process.returncode and "apt-get install libllvm19" in errors
    assert "Traceback" not in errors
