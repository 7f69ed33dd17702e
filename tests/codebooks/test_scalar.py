import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.core.spending import Spending
from fronthaul.layout import Layout
from fronthaul.schemes.oran.bfp_kernel import pack_blocks, round_blocks, unpack_blocks
from fronthaul.shaping.levels import Levels


def plain_bfp_decoder(payload, width):
    """The samples of consecutive blocks, from the format's definition alone."""
    samples = []
    for block in np.reshape(payload, (-1, 3 * width + 1)):
        assert block[0] < 16
        text = "".join(f"{byte:08b}" for byte in block[1:])
        words = [text[i : i + width] for i in range(0, len(text), width)]
        values = [(int(w, 2) - (int(w[0]) << width)) * 2 ** int(block[0]) for w in words]
        assert all(-(2**15) <= value < 2**15 for value in values)
        samples += [complex(i, q) for i, q in zip(values[::2], values[1::2], strict=True)]
    return np.array(samples)


@pytest.mark.parametrize(
    ("width", "samples", "expected"),
    [
        # 7 and −8 just fit four bits at exponent 0.
        (4, [7 - 8j, -1 + 1j], "00 78 f1" + " 00" * 10),
        # 7.6 rounds to 8, which does not. Halved: 3.8 → 4, −1.6 → −2, 0.45 → 0, −4 → −4.
        (4, [7.6 - 3.2j, 0.9 - 8j], "01 4e 0c" + " 00" * 10),
        # 1000/4 = 250 = 011111010, −4/4 = 111111111, −1024/4 = 100000000, 6.2/4 → 2 = 000000010.
        (9, [1000 - 4j, -1024 + 6.2j], "02 7d 7f e0 00 20" + " 00" * 22),
        # Past full scale, the largest exponent saturates: 01 10, then 00 11.
        (2, [1e6 - 1e6j, -16384j], "0e 63" + " 00" * 5),
        (16, [-32768 + 258j], "00 80 00 01 02" + " 00" * 44),
    ],
)
def test_bfp_bytes_worked_out_from_the_format(width, samples, expected):
    spending = Spending.of_antennas(Layout.blocks(1, len(samples)), [1], np.ones(1))
    blocks = round_blocks(torch.tensor([[samples]]), np.ones(1), width, spending).blocks
    assert blocks.tobytes().hex(" ") == expected
    assert np.array_equal(pack_blocks(*unpack_blocks(torch.tensor(blocks), width), width), blocks)


@pytest.mark.parametrize("width", range(2, 17))
@pytest.mark.parametrize("joint", [False, True])
def test_a_plain_decoder_reads_the_bytes(width, joint, unequal, block):
    link, symbols = block(network := unequal(), uses=30)
    parts = (
        (fh.SweepSearch(), fh.Interference())
        if joint
        else (fh.BlockRoundingSearch(), fh.OwnError())
    )
    quantizer = fh.Quantizer(fh.BfpCodebook(network.radios, width), *parts)
    encoding = quantizer.encode(link, symbols)
    decoded = quantizer.decode(encoding).split(network.ru_antennas, 1)
    for payload, samples, power in zip(encoding.payloads, decoded, network.ru_power, strict=True):
        assert payload.shape[1] == samples.shape[1] * 3 * (3 * width + 1)
        plain = plain_bfp_decoder(payload.numpy(), width).reshape(3, -1, 36) * power**0.5 / 2**13
        np.testing.assert_allclose(samples, plain[..., :30], rtol=1e-6)
        assert not plain[..., 30:].any()


@pytest.mark.parametrize(("bits", "width"), [(8, 2), (138, 3), (139, 4), (299, 9), (999, 16)])
def test_bfp_width_that_fits(bits, width):
    assert fh.BfpCodebook(fh.Radios((16,), (bits,), (1.0,)), None).width == width


@pytest.mark.parametrize(("bits", "step"), [(1, 1.596), (2, 0.9957), (3, 0.586), (4, 0.3352)])
def test_loading_is_maxs_optimum_for_a_gaussian(bits, step):
    assert Levels(torch.tensor([2.0 ** (bits - 1)])).loading[0].item() == pytest.approx(step, 5e-3)


@pytest.mark.parametrize("half", [1, 2, 8])
@pytest.mark.parametrize("shape", [{}, {"curve": 1.6}, {"has_zero": True}])
def test_nearest_level_equals_brute_force(half, shape):
    levels, values = Levels(half := torch.tensor(float(half)), **shape), torch.randn(2000) * half
    every = levels.values(torch.arange(2 * half), half)
    assert (
        levels.nearest(values, half).tolist() == (values[:, None] - every).abs().argmin(1).tolist()
    )


def test_grid_spends_exactly_its_bits_and_as_evenly_as_can_be():
    for bits in range(1, 97):
        widths = fh.GridCodebook(fh.Radios((3,), (bits,), (1.0,))).field_bits(0)
        assert sum(widths) == bits and max(widths) - min(widths) <= 1
