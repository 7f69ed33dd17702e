import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.core.ecpri import ecpri_wire_bytes
from fronthaul.formats.pcap import check_packets, for_packets, writing_pcaps
from fronthaul.layout import Layout
from fronthaul.schemes.oran.wire.capture import read_frames
from fronthaul.schemes.oran.wire.packets import Packetizer
from fronthaul.schemes.oran.wire.receiver import read_pcap

NAMES = ["bfp", "bfp_mq", "cat_b_bfp", "cat_b_modcomp", "cat_b_mq"]


def received(folder, network):
    """[slot, tx, 14, subcarrier], as fractions of full scale."""
    files = (folder / f"ru{ru}.pcap" for ru in range(network.rus))
    return np.concatenate([np.stack(list(read_pcap(path))) for path in files], 1)


def shares(network):
    """[tx, 1, 1]: the RMS value of an antenna that has an even share of its RU's budget."""
    return np.repeat(network.radios.amplitude, network.ru_antennas)[:, None, None]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "layout",
    [
        {"blocks": 1},
        {"blocks": 29, "design_blocks": 4, "design_slots": 2, "mtu": 576, "level_dbfs": -20.0},
        {"blocks": 1, "static_header": True, "vlan": 0, "repeat_weights": True},
    ],
)
def test_the_receiver_rebuilds_a_carrier(name, layout, unequal, send_slots, tmp_path):
    network, carrier = unequal(), fh.Carrier(**layout)
    frame, sent, samples = send_slots(fh.scheme(name, network), network, carrier, tmp_path, 3)
    level = 10 ** (layout.get("level_dbfs", -15) / 20) / carrier.subcarriers**0.5
    np.testing.assert_allclose(
        received(tmp_path, network) * shares(network) / level, samples, atol=1e-6
    )

    power = np.add.reduceat((abs(samples) ** 2).mean((2, 3)), [0, 2, 3], 1) / network.ru_power
    assert ((power.max(1) > 0.95) & (power.max(1) <= 1 + 1e-5)).all()
    link, contents = Packetizer(1, carrier), [frame.content(1, own[1]) for own in sent]
    frames = [each for slot, own in enumerate(contents) for _, each in link.frames(own, slot)]
    assert frames == list(read_frames(tmp_path / "ru1.pcap"))
    assert sum(map(len, frames)) == sum(frame.wire_bytes(1, own[1]) for own in sent)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("blocks", [1, 5])
def test_the_receiver_rebuilds_flat_blocks(name, blocks, unequal, block, tmp_path):
    network, carrier, uses = unequal(), fh.Carrier(blocks=blocks), 200
    (link, symbols), quantizer = (
        block(network, uses),
        for_packets(fh.scheme(name, network), carrier),
    )
    encoding = quantizer.encode(link, symbols)
    with writing_pcaps(tmp_path, network.rus, carrier) as append:
        append(quantizer.frame(network, Layout.blocks(3, uses)), encoding)
    found = received(tmp_path, network)
    if blocks == 1:
        found = found * np.repeat(network.ru_power, network.ru_antennas)[:, None, None] ** 0.5 * 4
    else:
        found = found * shares(network) * (12 * blocks) ** 0.5 / 10 ** (-15 / 20)
    by_drop = found.reshape(3, -1, network.tx, 14 * 12 * blocks).swapaxes(1, 2).reshape(3, 6, -1)
    np.testing.assert_allclose(by_drop[..., :uses], quantizer.decode(encoding), atol=1e-6)


def test_the_bytes_of_20_mhz_follow_from_the_specification(send_slots, tmp_path):
    network = fh.Network.of(rus=4, ru_antennas=16, ues=4, ue_antennas=4, streams=2, bits=64)
    totals = {}
    for name in ("bfp", "cat_b_bfp", "cat_b_mq"):
        frame, sent, _ = send_slots(fh.scheme(name, network), network, fh.Carrier(), tmp_path, 2)
        totals[name] = [frame.wire_bytes(0, payloads[0]) for payloads in sent]
    # Ethernet has 14 bytes, eCPRI 8 and timing 4. A U-plane section has 6, and a C-plane one 12.
    user = {width: 14 * (26 + 6 + 51 * (3 * width + 1)) for width in (8, 9)}
    weights, ids = 26 + 12 + (6 + 26 * (3 + 36)), 26 + 12 + (5 + 26 * 2 + 3)
    assert totals["bfp"] == [16 * (60 + user[9])] * 2
    assert totals["cat_b_bfp"] == [8 * (weights + user[9]), 8 * (ids + user[9])]
    assert totals["cat_b_mq"] == [4 * (weights + user[8]), 4 * (ids + user[8])]


def test_beams_are_sent_as_often_as_the_carrier_says(three_rus, send_slots, tmp_path):
    carrier = fh.Carrier(blocks=10, design_slots=1, beam_blocks=4, beam_slots=2)
    quantizer = fh.scheme("cat_b_mq", three_rus, beams=2)
    _, sent, samples = send_slots(quantizer, three_rus, carrier, tmp_path, 3)
    streams, weights = 2 * 14 * 10 * 25, 2 * 3 * (1 + 9)
    assert [payloads[0].numel() for payloads in sent] == [
        streams + weights,
        streams,
        streams + weights,
    ]

    def rank(slots, subcarriers):
        values = samples[slots, :4, :, subcarriers].swapaxes(0, 1).reshape(4, -1)
        return np.linalg.matrix_rank(values, rtol=1e-5)

    assert rank(slice(2), slice(48)) == 2
    assert rank(slice(3), slice(48)) == rank(slice(2), slice(60)) == 4


@pytest.mark.parametrize("name", NAMES)
def test_the_default_level_is_safe_on_100_mhz(name, three_rus, send_slots, tmp_path):
    carrier = fh.Carrier(blocks=273, design_blocks=16)
    send_slots(fh.scheme(name, three_rus), three_rus, carrier, tmp_path)
    grid = next(read_pcap(tmp_path / "ru1.pcap"))
    assert -18 < 10 * np.log10((abs(grid) ** 2).sum(-1).mean(-1).max()) < -12
    assert abs(np.fft.ifft(grid, 4096, norm="forward")).max() < 1


@pytest.mark.parametrize(("payload", "expected"), [(0, 0), (1, 60), (1482, 1514), (1483, 1574)])
def test_other_schemes_pay_32_bytes_for_each_packet(payload, expected):
    assert ecpri_wire_bytes(payload, fh.Carrier()) == expected


def test_other_schemes_pay_for_a_tag_and_save_by_a_static_header(three_rus):
    def slot_bytes(**options):
        carrier = fh.Carrier(blocks=4, **options)
        schemes = ["uniform", "cp"]
        results = fh.compare(schemes, three_rus, "rayleigh", carrier=carrier, slots=1, drops=1)
        return np.array([results[name].fronthaul_gbps for name in schemes]) * 1e9 / 8 * 0.0005

    # 672 uses of 64 bits fill four packets.
    plain = slot_bytes()
    np.testing.assert_allclose(slot_bytes(vlan=0) - plain, 4 * 4)
    np.testing.assert_allclose(slot_bytes(static_header=True) - plain, 4 * -2)


def test_what_cannot_be_sent_is_refused(three_rus, send_slots, tmp_path):
    for name in ("grid_mq", "none"):
        with pytest.raises(fh.FronthaulError, match=f"no packet format for {name}"):
            check_packets(fh.scheme(name, three_rus))
    wide = fh.Network.of(rus=1, ru_antennas=256, ues=1, ue_antennas=1, streams=1, bits=8)
    with pytest.raises(fh.FronthaulError, match=r"raise carrier\.mtu"):
        send_slots(fh.scheme("cat_b_bfp", wide), wide, fh.Carrier(blocks=1, mtu=576), tmp_path)
    assert not list(tmp_path.iterdir())

    quantizer, carrier = fh.scheme("cat_b_bfp", three_rus), fh.Carrier(blocks=1)
    frame, (_, second), _ = send_slots(quantizer, three_rus, carrier, tmp_path, 2)
    with pytest.raises(fh.FronthaulError, match="no weights yet"):
        frame.decode(0, second[0])
    with pytest.raises(fh.FronthaulError, match="bytes for a slot"):
        frame.decode(0, second[0][:, 1:])


@pytest.mark.parametrize("name", NAMES)
def test_a_silent_slot_is_sent_as_silence(name, three_rus, rayleigh):
    carrier = fh.Carrier(blocks=3)
    encoder = fh.CarrierEncoder(fh.scheme(name, three_rus), fh.MmsePrecoder(), three_rus, carrier)
    encoder.prepare(rayleigh(three_rus, carrier.groups))
    assert not encoder.decode(0, encoder.encode(torch.zeros(4, 14, 36))[0]).any()
