"""`read_pcap` on files as other tools and earlier releases write them."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.schemes.oran.wire.capture import FILE_HEADER, read_frames, record

STORED = Path(__file__).parents[2] / "fixtures"
PTP = bytes(12) + bytes.fromhex("88f7") + bytes(46)


@pytest.fixture(scope="module")
def frames(three_rus, send_slots, tmp_path_factory):
    """Two slots, each of 4 C-plane and 56 U-plane frames. Only the first has weights."""
    folder = tmp_path_factory.mktemp("sound")
    send_slots(fh.scheme("cat_b_bfp", three_rus), three_rus, fh.Carrier(blocks=4), folder, 2)
    return list(read_frames(folder / "ru0.pcap"))


@pytest.fixture
def read(tmp_path):
    def read(content, **known):
        (tmp_path / "capture").write_bytes(content)
        return np.stack(list(fh.read_pcap(tmp_path / "capture", **known)))

    return read


def pcap(frames):
    return FILE_HEADER + b"".join(record(0, frame) for frame in frames)


def big_endian_pcap(frames):
    records = (struct.pack(">4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    return struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records)


def pcapng(frames, order="<", link=1, simple=False):
    def block(kind, layout, *fields, data=b""):
        body = struct.pack(order + layout, *fields) + data + bytes(-len(data) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1), block(1, "HHI", link, 0, 0)]
    for frame in frames:
        size = len(frame)
        head = (3, "I", size) if simple else (6, "5I", 0, 0, 0, size, size)
        blocks.append(block(*head, data=frame))
    return b"".join(blocks) + block(5, "3I", 0, 0, 0)


def tagged(frames, tags):
    return [frame[:12] + bytes.fromhex(tags) + frame[12:] for frame in frames]


def changed(frames, index, place, value):
    frame = frames[index][:place] + bytes([value]) + frames[index][place + 1 :]
    return [*frames[:index], frame, *frames[index + 1 :]]


def test_the_container_and_other_traffic_change_no_sample(frames, read):
    uplink = changed(frames, 4, 22, 0x10)[4]
    expected = read(pcap(frames))
    assert expected.shape == (2, 4, 14, 48)
    for content in (
        big_endian_pcap(frames),
        pcapng(frames),
        pcapng(frames, simple=True),
        pcapng(frames[:9]) + pcapng(frames[9:], ">"),
        pcap(tagged(frames, "8100e005")),
        pcapng(tagged(frames, "88a8000181000002")),
        pcap([frame + b"sum!" for frame in frames]),
        pcap([PTP, *frames[:9], uplink, PTP, *frames[9:]]),
        pcap(frames[:20] + frames[60:64] + frames[20:60] + frames[64:]),
    ):
        np.testing.assert_array_equal(read(content), expected)


def test_a_capture_that_cannot_be_used_gets_its_true_cause(frames, read):
    whole, snapped = pcap(frames), struct.pack("<4I", 0, 0, 40, 144) + frames[4][:40]
    cases = {
        "not a pcap": b"FHQB" + whole,
        "gzip": gzip.compress(whole),
        "ends within a packet": whole[:-5],
        "two lengths": pcapng(frames)[:-1] + b"x",
        "link type 113": pcapng(frames, link=113),
        "only 40 of a packet's 144 bytes": FILE_HEADER + snapped,
        "has no packets": FILE_HEADER,
        "but 2 with the EtherType 0x88f7": pcap([PTP, PTP]),
        "but 1 of the uplink": pcap(changed(frames, 4, 22, 0x10)[4:5]),
        "several RUs": pcap(changed(frames, 7, 5, 9)),
        "lacks a packet of eAxC 2": pcap(frames[:10] + frames[11:]),
        "repeats a packet of eAxC 1": pcap(frames[:10] + frames[9:]),
        "lacks 4 of the resource blocks": pcap(frames[:-1]),
        "lacks the C-plane message": pcap(frames[4:]),
        "lacks the weights of beam 1,": pcap(frames[60:]),
        "packet 5 is not as long": pcap([*frames[:4], frames[4][:90]]),
        "concatenated": pcap(changed(frames, 0, 14, 0x11)),
        "fragment": pcap(changed(frames, 0, 21, 0)),
        "section type 3 in packet 1": pcap(changed(frames, 0, 27, 3)),
        "numPrbc=0": pcap(changed(frames, 0, 33, 0)),
        "reMask=0x0ff": pcap(changed(frames, 0, 34, 0x0F)),
        "section extension 1 in": pcap(changed(frames, 0, 38, 1)),
        "weights of the compression method 0": pcap(changed(frames, 0, 43, 0x90)),
        "samples of the compression method 3": pcap(changed(frames, 4, 30, 0x93)),
        "fs_offset=0": pcap(changed(frames, 4, 32, 12)),
    }
    for cause, content in cases.items():
        with pytest.raises(fh.FronthaulError, match=f"capture .*{cause}"):
            read(content)
    for antennas, cause in ((3, "more than antennas=3"), (5, "fewer than antennas=5")):
        with pytest.raises(fh.FronthaulError, match=cause):
            read(whole, antennas=antennas)
    with pytest.raises(fh.FronthaulError, match="cannot be read"):
        list(fh.read_pcap(STORED / "missing.pcap"))


def test_no_damage_to_a_header_escapes_as_another_error(frames, read):
    short = [frame for frame in frames[:60] if frame[19] == 0]
    random, refused = np.random.default_rng(0), 0
    for content in (pcap(short), pcapng(short)):
        for place, value in zip(range(330), random.integers(256, size=330), strict=True):
            try:
                read(content[:place] + bytes([value]) + content[place + 1 :])
            except fh.FronthaulError:
                refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("packets_v1/shared_packets", {}),
        ("packets_v2/static_tagged", {"fs_offset": 0}),
    ],
)
def test_stored_captures_give_the_samples_that_they_gave(name, known):
    """Both hold the same two slots of one OFDM symbol. Release 0.2.0 wrote and read the first,
    which has two sections in a packet, and 70 bundles in an extension."""
    found = np.stack(list(fh.read_pcap(STORED / f"{name}.pcap", **known)))
    expected = np.load(STORED / "packets_v1/shared_packets.npy")
    np.testing.assert_allclose(found[:, :, 0], expected, atol=1e-7)
