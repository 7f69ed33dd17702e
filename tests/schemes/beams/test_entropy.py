"""The entropy coder of the beams."""

import numpy as np
import pytest
import torch

from fronthaul.schemes.beams import blocks_kernel, entropy
from fronthaul.schemes.beams.code import SCALE_BITS, Coefficients

from .reference import code_length, nearest_path

USES = 61


@pytest.mark.parametrize("model", [0, 13, 47, 48, 111])
@pytest.mark.parametrize("spread", [0, 0.01, 0.3, 100])
def test_any_path_comes_back_from_the_bits_that_were_counted(model, spread):
    limit = entropy.input_limit(model)
    path = nearest_path((spread * limit * torch.randn(1, 2, USES)).clamp(-limit, limit))
    bits = int(code_length(path, torch.tensor([model])))
    bits += blocks_kernel.MODEL_BITS + SCALE_BITS + entropy.FLUSH_BITS
    content = np.zeros(-(-bits // 8), np.uint8)
    span = np.array([[[-bits % 8, 8 * len(content)]]])
    blocks = blocks_kernel.Blocks(True, entropy.tables(), np.array([USES]), np.array([[1]]), span)
    sent, found = (Coefficients.silent(USES, np.full((1, 1, 1), USES)) for _ in range(2))
    sent.fields[0], sent.modes[:], sent.scales[:] = path.numpy(), model + 1, 1
    blocks_kernel.write(0, 1, sent, blocks, content)
    assert blocks_kernel.read(content, blocks, found)
    np.testing.assert_equal(found, sent)


def test_reciprocals_divide_the_largest_states_exactly():
    tables = entropy.tables()
    columns = (tables.frequencies, tables.reciprocals, tables.octaves)
    for frequency, reciprocal, octave in zip(*(c.ravel().tolist() for c in columns), strict=True):
        multiple = (2**63 - 1) // frequency * frequency
        for state in (multiple - 1, multiple):
            assert state * reciprocal >> 63 + octave == state // frequency
