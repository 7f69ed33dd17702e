"""Wireshark's dissector is the oracle: antenna samples are rebuilt from its fields alone."""

from collections import Counter

import numpy as np
import pytest

import fronthaul as fh

FIELDS = ("ru_port_id", "sequence_id", "frameId", "subframe_id", "slotId", "startSymbolId")
FIELDS += ("sectionId", "startPrbc", "numPrbc", "startPrbu", "numPrbu", "iSample", "qSample")
FIELDS += ("bfwI", "bfwQ", "beamId", "numBundPrbs", "disableBFWs", "csf", "modcompscaler")
FIELDS += ("udCompHdrMeth", "udCompHdrWidth")


def rebuilt(packets, shape, width, weight_width):
    """[slot, antenna, 14, subcarrier] as fractions of full scale."""
    grid, beams, sections = np.zeros(shape, complex), {}, {}
    for packet in packets:
        one = {name: int(values[0]) for name, values in packet.items()}
        slot, stream = (
            20 * one["frameId"] + 2 * one["subframe_id"] + one["slotId"],
            one["ru_port_id"],
        )
        if one["type"] == 2:
            weights = np.eye(shape[1])[stream % shape[1], None].repeat(one["numPrbc"], 0)
            if "numBundPrbs" in one:
                ids = packet["beamId"][1:]
                if not one["disableBFWs"]:
                    # Wireshark 4.0 shows mantissa · 2^exponent over 2^(width − 1).
                    values = (packet["bfwI"] + 1j * packet["bfwQ"]) * 2.0 ** (weight_width - 16)
                    beams.update(zip(ids, values.reshape(len(ids), -1), strict=True))
                weights = np.array([beams[beam] for beam in ids]).repeat(one["numBundPrbs"], 0)
            sections[stream, one["sectionId"]] = one, weights
            continue
        assert one.get("udCompHdrWidth", width % 16) == width % 16
        values = (packet["iSample"] + 1j * packet["qSample"]).reshape(-1, 12) * 2.0 ** (width + 14)
        extents = (packet[name].astype(int) for name in ("sectionId", "startPrbu", "numPrbu"))
        for index, first, count in zip(*extents, strict=True):
            control, weights = sections[stream, index]
            own, values = values[:count], values[count:]
            assert one.get("udCompHdrMeth") in (None, 4 if "csf" in control else 1)
            if "csf" in control:
                exponent, mantissa = divmod(control["modcompscaler"], 2048)
                own = (own + control["csf"] * (0.5 + 0.5j)) / 2 ** (width - 1)
                own = own * 2**0.5 * mantissa / 2 ** (11 + exponent)
            else:
                own = own / 2**15
            assert 0 <= first - control["startPrbc"] <= control["numPrbc"] - count
            through = weights[first - control["startPrbc"] :][:count].T[..., None] * own
            place = slice(12 * first, 12 * (first + count))
            grid[slot, :, one["startSymbolId"], place] += through.reshape(shape[1], -1)
    return grid


@pytest.mark.parametrize(
    ("name", "settings", "layout", "slots"),
    [
        ("bfp", {"width": 9}, {"blocks": 273, "mtu": 9000}, 1),
        ("bfp", {"width": 16}, {"blocks": 1}, 21),
        ("bfp_mq", {"width": 4}, {"blocks": 51, "mtu": 576}, 1),
        (
            "cat_b_bfp",
            {"width": 14, "weight_width": 16},
            {"blocks": 51, "design_blocks": 1, "mtu": 600},
            2,
        ),
        ("cat_b_modcomp", {}, {"blocks": 7, "design_slots": 2}, 3),
        ("cat_b_mq", {"beams": 2}, {"blocks": 273}, 2),
        ("cat_b_bfp", {}, {"blocks": 53, "vlan": 7, "static_header": True}, 2),
        ("cat_b_modcomp", {}, {"blocks": 1, "vlan": 4094, "repeat_weights": True}, 2),
        (
            "cat_b_mq",
            {"beams": 2, "width": 12},
            {"blocks": 273, "beam_blocks": 273, "mtu": 9600},
            1,
        ),
    ],
)
def test_tshark_shows_our_samples(
    name, settings, layout, slots, three_rus, send_slots, tshark, tmp_path
):
    quantizer, carrier = fh.scheme(name, three_rus, **settings), fh.Carrier(**layout)
    frame, sent, samples = send_slots(quantizer, three_rus, carrier, tmp_path, slots)
    width, own = quantizer.codebook.width, samples[:, :4]
    path, has_exponents = tmp_path / "ru0.pcap", name != "cat_b_modcomp"
    packets = tshark(path, FIELDS, width, 4, has_exponents, carrier.static_header)

    found = rebuilt(packets, own.shape, width, getattr(quantizer.codebook, "weight_width", 0))
    # An antenna with an even share of the budget has −15 dBFS over all subcarriers.
    scale = 10 ** (-15 / 20) / carrier.subcarriers**0.5 / three_rus.radios.amplitude[0]
    np.testing.assert_allclose(found / scale, own, atol=2e-5 * abs(own).max())

    lengths = [packet["len"][0] for packet in packets]
    assert 60 <= min(lengths) <= max(lengths) <= carrier.mtu + (18 if carrier.vlan else 14)
    assert sum(lengths) == sum(frame.wire_bytes(0, payloads[0]) for payloads in sent)
    seen = Counter()
    for packet in packets:
        flow = (packet["type"][0], packet["ru_port_id"][0])
        assert packet["sequence_id"] == seen[flow] % 256
        seen[flow] += 1
        assert list(packet["id"]) == ([carrier.vlan] if carrier.vlan else [])
        if packet["type"] == 0:
            assert ("udCompHdrWidth" in packet) != carrier.static_header


def test_tshark_reads_the_weights_of_an_odd_number_of_antennas(
    unequal, send_slots, tshark, tmp_path
):
    network, carrier = unequal(), fh.Carrier(blocks=9)
    samples = send_slots(fh.scheme("cat_b_bfp", network), network, carrier, tmp_path)[2][:, 3:]
    found = rebuilt(tshark(tmp_path / "ru2.pcap", FIELDS, 9, 3), samples.shape, 9, 12)
    scale = 10 ** (-15 / 20) / carrier.subcarriers**0.5 / network.radios.amplitude[2]
    np.testing.assert_allclose(found / scale, samples, atol=2e-5 * abs(samples).max())


def test_the_check_for_malformed_packets_can_fail(three_rus, send_slots, tshark, tmp_path):
    send_slots(fh.scheme("cat_b_bfp", three_rus), three_rus, fh.Carrier(blocks=2), tmp_path)
    with pytest.raises(AssertionError):
        tshark(tmp_path / "ru0.pcap", [], 9, antennas=8)
