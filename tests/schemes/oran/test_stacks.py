"""The rules of srsRAN, xran and Aerial, checked on the frames' bytes with no code of ours."""

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.formats.pcap import check_fit, for_packets
from fronthaul.schemes.oran.wire.capture import read_frames
from fronthaul.schemes.oran.wire.packets import Packetizer
from fronthaul.schemes.oran.wire.sections import SlotContent

USER, CONTROL = 0, 2


@pytest.fixture(scope="module")
def one_ru():
    return fh.Network.of(rus=1, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=64)


def messages(frames, plane, vlan=None):
    """Each frame's eAxC id, its OFDM symbol, and what follows its timing header."""
    for frame in frames:
        if vlan is not None:
            assert frame[12:16] == bytes.fromhex("8100") + (0xE000 + vlan).to_bytes(2)
            frame = frame[:12] + frame[16:]
        assert frame[12:15] == bytes.fromhex("aefe10")
        assert len(frame) >= (64 if frame[15] == USER else 60)
        if frame[15] == plane:
            end = 18 + int.from_bytes(frame[16:18])
            yield int.from_bytes(frame[18:20]), frame[25] & 63, frame[26:end]


def sample_values(frames, shape, width, carrier):
    """Mantissa · 2^exponent [eAxC, 14, subcarrier], from the one section that a packet may have."""
    grid = np.full(shape, np.nan, complex)
    for stream, symbol, body in messages(frames, USER, carrier.vlan):
        first, count, samples = int.from_bytes(body[1:3]) & 1023, body[3], body[4:]
        if not carrier.static_header:
            assert samples[:2] == bytes([width % 16 * 16 + 1, 0])
            samples = samples[2:]
        assert len(samples) == count * (3 * width + 1)
        rows = np.frombuffer(samples, np.uint8).reshape(count, -1)
        bits = np.unpackbits(rows[:, 1:], axis=1).reshape(count, 24, width).astype(int)
        mantissas = bits @ 2 ** np.arange(width)[::-1] - bits[..., 0] * 2**width
        assert rows[:, 0].max() <= 15
        values = (mantissas * 2.0 ** rows[:, :1]).ravel().view(complex)
        grid[stream, symbol, 12 * first : 12 * (first + count)] = values
    return grid


def extensions(frames, weight_bytes):
    """Each extension 11 as xran reads it, which is as if it had weights: its beam ids."""
    for *_, body in messages(frames, CONTROL):
        extension = body[12:]
        assert extension[0] == 11 and len(extension) == 4 * int.from_bytes(extension[1:3])
        starts = range(6, len(extension) - 4, 3 + weight_bytes)
        yield [int.from_bytes(extension[start + 1 : start + 3]) for start in starts]


def weights_slot(streams, blocks, has_weights=True):
    weights = np.ones((streams, blocks, 10), np.uint8) if has_weights else None
    return SlotContent(np.zeros((streams, 1, blocks, 28), np.uint8), 9, bundle=1, weights=weights)


@pytest.mark.parametrize("blocks", [51, 53, 273])
@pytest.mark.parametrize(("static_header", "vlan"), [(False, None), (True, 5)])
def test_a_decoder_of_one_section_gets_every_sample(
    blocks, static_header, vlan, one_ru, send_slots, tmp_path
):
    carrier = fh.Carrier(blocks, design_blocks=16, static_header=static_header, vlan=vlan)
    frame, (sent,), (samples,) = send_slots(fh.scheme("bfp", one_ru), one_ru, carrier, tmp_path)
    frames = list(read_frames(tmp_path / "ru0.pcap"))
    scale = 2**15 * 10 ** (-15 / 20) / carrier.subcarriers**0.5 / one_ru.radios.amplitude[0]
    found = sample_values(frames, samples.shape, 9, carrier)
    np.testing.assert_allclose(found / scale, samples, atol=1e-6)
    assert sum(map(len, frames)) == frame.wire_bytes(0, sent[0])


@pytest.mark.parametrize("mtu", [576, 1500, 9600])
def test_no_extension_has_more_than_64_bundles(mtu):
    carrier = fh.Carrier(273, mtu=mtu)
    link = Packetizer(0, carrier)
    for slot in range(2):
        frames = [frame for _, frame in link.frames(weights_slot(1, 273, not slot), slot)]
        bundles = [body[7] for *_, body in messages(frames, CONTROL)]
        assert max(bundles) <= 64 and sum(bundles) == 273
        assert max(map(len, frames)) <= mtu + 14
        assert not sample_values(frames, (1, 1, carrier.subcarriers), 9, carrier).any()


@pytest.mark.parametrize("name", ["cat_b_bfp", "cat_b_mq"])
def test_repeated_weights_need_no_flag_and_change_no_sample(name, one_ru, send_slots, tmp_path):
    bundles, samples = {}, {}
    for repeats in (False, True):
        carrier = fh.Carrier(blocks=20, repeat_weights=repeats)
        send_slots(fh.scheme(name, one_ru), one_ru, carrier, tmp_path, 3)
        bundles[repeats] = set(map(len, extensions(read_frames(tmp_path / "ru0.pcap"), 9)))
        samples[repeats] = np.stack(list(fh.read_pcap(tmp_path / "ru0.pcap")))
    assert bundles[True] == {10} != bundles[False]
    np.testing.assert_array_equal(samples[True], samples[False])


def test_a_live_beam_id_is_never_given_to_new_weights():
    link, live = Packetizer(0, fh.Carrier(129, mtu=9600)), set()
    for slot in range(4):
        frames = [frame for _, frame in link.frames(weights_slot(127, 129), slot)]
        ids = {beam for own in extensions(frames, 9) for beam in own}
        assert len(ids) == 16383 and 0 < min(ids) < max(ids) < 2**15 and not ids & live
        live = ids
    with pytest.raises(fh.FronthaulError, match="16,384 beams"):
        Packetizer(0, fh.Carrier(128)).frames(weights_slot(128, 128), 0)


def test_weights_that_cannot_fit_are_refused_without_a_channel():
    network = fh.Network.of(rus=1, ru_antennas=256, ues=64, ue_antennas=1, streams=1, bits=64)
    quantizer = fh.scheme("cat_b_bfp", network)
    with pytest.raises(fh.FronthaulError, match=r"design_blocks until there are at most 255"):
        check_fit(quantizer, network, fh.Carrier(273, design_blocks=1))
    with pytest.raises(fh.FronthaulError, match=r"raise carrier\.mtu"):
        check_fit(quantizer, network, fh.Carrier(273, mtu=576))
    check_fit(quantizer, network, fh.Carrier(273))


@pytest.mark.parametrize(("width", "offset"), [(9, 0), (9, 7), (9, 16), (8, 15), (14, 0), (16, 1)])
def test_the_level_holds_under_the_rus_offset(width, offset, one_ru, send_slots, tmp_path):
    carrier = fh.Carrier(blocks=4, fs_offset=offset)
    quantizer = fh.scheme("bfp", one_ru, width=width)
    (samples,) = send_slots(quantizer, one_ru, carrier, tmp_path)[2]
    values = sample_values(read_frames(tmp_path / "ru0.pcap"), samples.shape, width, carrier)
    full_scale = (2 ** (width - 1) * 2**15) ** 2 * 2.0**-offset
    level = 10 * np.log10((abs(values) ** 2).sum(-1).mean() / full_scale)
    assert level == pytest.approx(-15, abs=0.2)
    (found,) = fh.read_pcap(tmp_path / "ru0.pcap", fs_offset=offset)
    np.testing.assert_allclose(found, values / full_scale**0.5)


def test_an_option_that_a_scheme_cannot_follow_is_named(one_ru, caplog):
    carrier = fh.Carrier(blocks=1, repeat_weights=True, fs_offset=0, vlan=1)
    names = ["bfp", "cat_b_bfp", "cat_b_modcomp", "uniform"]
    fh.compare(names, one_ru, "rayleigh", carrier=carrier, slots=1, drops=1)
    assert [message for message in caplog.messages if "does not apply" in message] == [
        "carrier.repeat_weights does not apply to bfp",
        "carrier.fs_offset does not apply to cat_b_modcomp",
        "carrier.repeat_weights does not apply to uniform",
        "carrier.fs_offset does not apply to uniform",
    ]
    fh.CarrierEncoder(fh.scheme("bfp", one_ru), fh.MmsePrecoder(), one_ru, carrier)
    assert "carrier.vlan does not apply to these bytes" in caplog.text
    with pytest.raises(fh.FronthaulError, match="fs_offset has no effect on cat_b_modcomp"):
        for_packets(fh.scheme("cat_b_modcomp", one_ru), carrier)


def test_an_offset_that_the_samples_cannot_meet_is_refused(one_ru):
    quantizer = fh.scheme("bfp", one_ru, width=4)
    with pytest.raises(fh.FronthaulError, match=r"use carrier\.fs_offset=6 or less"):
        quantizer.on_carrier(one_ru, fh.Carrier(fs_offset=30))
    with pytest.raises(fh.FronthaulError, match=r"also set carrier\.level_dbfs"):
        for_packets(quantizer, fh.Carrier(blocks=1, fs_offset=5))
