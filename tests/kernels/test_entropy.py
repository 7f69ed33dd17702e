"""The trellis and the entropy coder of the beams."""

import itertools

import numpy as np
import pytest
import torch

from fronthaul.schemes.beams import blocks_kernel as beam_blocks
from fronthaul.schemes.beams import entropy, trellis

NEXT = [(0, 2), (5, 7), (1, 3), (4, 6), (2, 0), (7, 5), (3, 1), (6, 4)]
"""Ungerboeck's code: each state's next one after a value of 0 or 1, and of 2 or 3, mod 4."""


def test_the_path_is_the_nearest_that_the_trellis_allows():
    inputs = 3 * torch.randn(1, 2, 32)
    found = trellis.nearest_path(inputs)
    for chain in range(8):
        own, errors = inputs[0, :, chain::8].T.flatten().tolist(), []
        for choices in itertools.product((0, 1), repeat=len(own)):
            state, error = 0, 0.0
            for value, choice in zip(own, choices, strict=True):
                error += ((value - state % 2 - 2 * choice + 2) % 4 - 2) ** 2
                state = NEXT[state][choice]
            errors.append(error)
        assert (found - inputs)[..., chain::8].square().sum() == pytest.approx(min(errors), 1e-4)


@pytest.mark.parametrize("rate", [0.5, 1.5, 4, 9, 25])
def test_operating_points_have_their_rate_and_their_error(rate):
    width, gain, model = trellis.operating_points()[int(rate * trellis.RATE_STEPS)]
    inputs = torch.randn(40, 2, 400, dtype=torch.float64)
    inputs /= inputs.square().mean().sqrt()
    path = trellis.nearest_path(width * inputs)
    bits = trellis.code_length(path, torch.full((40,), int(model))).mean().item() / 400
    error = (path * gain / width - inputs).square().mean().item()
    assert bits == pytest.approx(rate, abs=0.05)
    assert error > 2**-bits
    assert error == pytest.approx(trellis.relative_error(np.array(bits)), rel=0.04)


@pytest.mark.parametrize("model", [0, 13, 47, 48, 111])
@pytest.mark.parametrize("spread", [0, 0.01, 0.3, 100])
def test_any_path_comes_back_from_the_bits_that_were_counted(model, spread):
    limit, uses = entropy.REACH - 4 << entropy.table_and_shift(model)[1], 61
    path = trellis.nearest_path((spread * limit * torch.randn(1, 2, uses)).clamp(-limit, limit))
    bits = 16 + int(trellis.code_length(path, torch.tensor([model]))) + entropy.FLUSH_BITS
    out, one = np.zeros(-(-bits // 8), np.uint8), np.ones((1, 1), int)
    spans, modes = np.array([[[-bits % 8, 8 * len(out)]]]), one[None] + model
    frequencies, starts, _, hints = entropy.tables()
    given = (path.short().numpy()[None].copy(), modes, one[None], one, one[0] * uses, spans)
    beam_blocks.write_coded(0, 1, *given, frequencies, starts, out)
    found = (np.zeros((1, 2, uses), np.int16), 0 * one, 0 * one)
    assert beam_blocks.read_coded(out, one[0], spans[0], frequencies, starts, hints, *found)
    np.testing.assert_array_equal(found[0], path)
