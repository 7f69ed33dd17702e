"""Stored beams must go on decoding alike, in the package and by docs/formats.md alone."""

import itertools
import json
import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open

import fronthaul as fh
from fronthaul.cli import decode

V1 = Path(__file__).parents[1] / "fixtures/beams_v1"
NEXT = ([0, 5, 1, 4, 2, 7, 3, 6], [2, 7, 3, 6, 0, 5, 1, 4])


class Bits:
    def __init__(self, content):
        self.text = "".join(f"{byte:08b}" for byte in content)

    def take(self, width):
        assert width <= len(self.text)
        value, self.text = int("0" + self.text[:width], 2), self.text[width:]
        return value

    def to_byte(self):
        self.take(len(self.text) % 8)

    def divided(self, blocks):
        ends = len(self.text) // 8 * np.cumsum([0, *blocks]) // sum(blocks)
        return [Bits([self.take(8) for _ in range(size)]) for size in np.diff(ends)]


def gain(bits):
    return 2 ** (bits.take(16) / 2048 - 24)


def level(bits, width, curve):
    half = 2 ** (width - 1)
    q = bits.take(width) - half + 0.5
    return q * (1 + curve * abs(q) / half) * half**-0.85


def beams(bits, antennas):
    found, free = np.zeros((0, antennas), complex), list(range(antennas))
    for _ in range(bits.take(min(antennas, 255).bit_length())):
        precision, pivot, vector = 0, free[0], np.zeros(antennas, complex)
        if len(free) > 1:
            precision, pivot = bits.take(4), bits.take((antennas - 1).bit_length())
        free.remove(pivot)
        vector[pivot] = 1
        for n in free:
            vector[n] = complex(*((2 * bits.take(precision) + 1) / 2**precision - 1 for _ in "IQ"))
        vector -= found.conj() @ vector @ found
        found = np.vstack((found, vector / np.linalg.norm(vector)))
    return found


@cache
def table(t, parity):
    m = (4 + t % 4) * 2 ** (t // 4)
    weights, ratio, numbers = [2**40], 2**40 * m // (m + 32), range(-128 + parity, 128, 2)
    for _ in range(128):
        weights.append(weights[-1] * ratio // 2**40)
        ratio = ratio * m**2 // (m + 32) ** 2
    total = sum(weights[abs(k)] for k in numbers)
    frequencies = [1 + 65408 * weights[abs(k)] // total for k in numbers]
    frequencies[numbers.index(parity)] += 65536 - sum(frequencies)
    return list(zip(numbers, frequencies, itertools.accumulate([0, *frequencies]), strict=False))


def coded(bits, modes, values):
    def refilled(x):
        while x < 2**31 and bits.text:
            x = x << 32 | bits.take(32)
        return x

    x = refilled(bits.take(len(bits.text) % 32))
    for beam in np.flatnonzero(modes):
        plain, states = max(modes[beam] - 41, 0) // 8, [0] * 8
        for use, part in np.ndindex(values.shape[1:]):
            state, y = states[use % 8], x % 2**16
            rows = table(modes[beam] - 1 - 8 * plain, 1 if plain else state % 2)
            v, frequency, start = next(row for row in rows if y < row[1] + row[2])
            x = refilled(frequency * (x >> 16) + y - start)
            if plain:
                v = (v - 1) * 2**plain + 2 * (x % 2**plain) + state % 2
                x = refilled(x >> plain)
            values[beam, use, part], states[use % 8] = v, NEXT[v % 4 // 2][state]
    assert (x, bits.text) == (2**16, "")


def fixed(bits, modes, values):
    lower, uses = list(modes), values.shape[1]
    beam = bits.take((len(modes) - 1).bit_length())
    lower[beam] = max(modes[beam] - 1, 0)
    spare = len(bits.text) - sum(lower) * uses
    cut = uses if spare >= uses else spare // 16 * 16
    for use, beam, part in np.ndindex(uses, len(modes), 2):
        if width := ((modes if use < cut else lower)[beam] + 1 - part) // 2:
            values[beam, use, part] = level(bits, width, 1)


def coefficients(bits, count, uses, entropy):
    modes, amplitudes, values = [], [], np.zeros((count, uses, 2))
    for _ in range(count):
        modes.append(bits.take(7 if entropy else 5))
        scale = bits.take(9) if modes[-1] else 0
        amplitudes.append([2 ** ((scale - 384) / 16) if scale else 0])
    if any(modes):
        (coded if entropy else fixed)(bits, modes, values)
    return amplitudes * (values @ [1, 1j])


def described(name):
    """The decoder's description, and the antennas, the bits and the power of RU 1."""
    with safe_open(V1 / name / "codebook.safetensors", "np") as file:
        decoder = json.loads(file.metadata()["decoder"])
    return decoder, *(decoder["radios"][key][1] for key in ("antennas", "bits", "power"))


def block(content, uses, decoder, antennas, budget, power):
    bits, settings = Bits(content), decoder["settings"]
    if decoder["kind"] == "beams":
        assert len(content) == budget * uses // 8
        factor = gain(bits) if len(content) >= 96 else 1
        u = beams(bits, antennas)
        z = coefficients(bits, len(u), uses, settings["entropy"])
        return factor * (power / antennas) ** 0.5 * u.T @ z
    u = beams(bits, antennas)
    bits.to_byte()
    side = len(content) - len(bits.text) // 8
    budget -= int(np.ceil(8 * (side + 3 + len(u)) / settings["block_uses"]))
    factor, scales = gain(bits), np.array([[2 ** ((bits.take(6) - 42) / 6)] for _ in u])
    bits.to_byte()
    widths = [(budget + i) // (2 * len(u)) for i in reversed(range(2 * len(u)))]
    values = [level(bits, w, decoder["inner"]["settings"]["curve"]) for w in widths * uses]
    z = (np.reshape(values, (uses, -1, 2)) @ [1, 1j]).T * scales
    return factor * (power / len(u)) ** 0.5 * u.T @ z


@pytest.mark.parametrize("name", ["coded", "fixed", "short", "wrapped"])
def test_blocks_decode_as_they_did(name, tmp_path):
    inputs = (V1 / name / "codebook.safetensors", V1 / name / "ru1.fhq")
    decode.main([*map(str, inputs), "-o", str(tmp_path / "now.npy")])
    content = inputs[1].read_bytes()
    drops, uses = struct.unpack_from("<II", content, 8)
    blocks = np.frombuffer(content[36:], np.uint8).reshape(drops, -1)
    by_the_docs = [block(own, uses, *described(name)) for own in blocks]
    for found in (np.load(tmp_path / "now.npy"), by_the_docs):
        np.testing.assert_allclose(found, np.load(V1 / name / "ru1.npy"), rtol=1e-6, atol=1e-7)


def test_stored_eigenvectors_decode_as_they_did(tmp_path):
    folder = V1.with_name("eigen_v1")
    inputs = (folder / "codebook.safetensors", folder / "ru1.fhq")
    decode.main([*map(str, inputs), "-o", str(tmp_path / "now.npy")])
    content = inputs[1].read_bytes()
    drops, uses = struct.unpack_from("<II", content, 8)
    blocks = np.frombuffer(content[36:], np.uint8).reshape(drops, -1)
    decoder, antennas, bits, power = described(folder)
    with safe_open(inputs[0], "pt") as file:
        vectors = file.get_tensor("vectors").numpy()[1, :antennas, :antennas]
    as_beams = decoder | {"kind": "beams"}
    by_the_docs = [vectors.T @ block(own, uses, as_beams, antennas, bits, power) for own in blocks]
    for found in (np.load(tmp_path / "now.npy"), by_the_docs):
        np.testing.assert_allclose(found, np.load(folder / "ru1.npy"), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", ["coded", "fixed"])
def test_slots_decode_as_they_did(name):
    """The fixture has two slots of three groups, and the samples of their first and last symbol."""
    quantizer, stored = (
        fh.load_quantizer(V1 / name / "codebook.safetensors"),
        np.load(V1 / name / "slots.npz"),
    )
    network = fh.Network(*vars(quantizer.codebook.radios).values(), (2, 2), (2, 1), 30)
    carrier = fh.Carrier(blocks=3, design_blocks=1, beam_blocks=2)
    ru, kept = fh.CarrierEncoder(quantizer, fh.MmsePrecoder(), network, carrier), {}
    decoder, antennas, _, power = described(name)
    for payload, expected in zip(stored["payloads"], stored["samples"], strict=True):
        bits, groups = Bits(payload), []
        factor, has_beams = gain(bits) * (power / antennas) ** 0.5, bits.take(8)
        for size, part in zip((2, 1), bits.divided([2, 1]), strict=True):
            u = kept[size] = beams(part, antennas) if has_beams else kept[size]
            part.to_byte()
            for own in part.divided([1] * size):
                z = coefficients(own, len(u), 168, decoder["settings"]["entropy"])
                groups.append((factor * u.T @ z).reshape(antennas, 14, 12))
        for found in (ru.decode(1, payload).numpy(), np.concatenate(groups, 2)):
            np.testing.assert_allclose(found[:, ::13], expected, rtol=1e-6, atol=1e-7)
