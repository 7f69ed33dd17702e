"""The entropy coder of the beams."""

import numpy as np
import pytest
import torch

from fronthaul.schemes.beams import blocks_kernel, entropy
from fronthaul.schemes.beams.code import SCALE_BITS, Coefficients
from fronthaul.schemes.beams.entropy_encoder import move_table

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
    tables = (entropy.tables(), move_table())
    blocks = blocks_kernel.Blocks(True, *tables, np.array([USES]), np.array([[1]]), span)
    sent, found = (Coefficients.silent(USES, np.full((1, 1, 1), USES)) for _ in range(2))
    sent.fields[0], sent.modes[:], sent.scales[:] = path.numpy(), model + 1, 1
    blocks_kernel.write(0, 1, sent, blocks, content)
    assert blocks_kernel.read(content, blocks, found)
    np.testing.assert_equal(found, sent)


def test_blocks_of_any_lengths_get_the_bytes_together_that_each_gets_alone():
    random, groups, rus, beams, size = np.random.default_rng(0), 5, 3, 3, 1000
    sent, found = (Coefficients.silent(USES, np.full((groups, rus, beams), USES)) for _ in range(2))
    sent.modes[:] = random.choice([0, 14, 40, 60, 112], sent.modes.shape)
    sent.modes[1, 1], sent.modes[2:4] = 0, 40
    sent.scales[:] = sent.modes > 0
    paths = nearest_path(3 * torch.randn(groups * rus * beams, 2, USES))
    sent.fields[:] = paths.reshape(sent.fields.shape).numpy()
    starts = 8 * size * np.arange(groups * rus).reshape(groups, rus, 1)
    uses, counts = np.array([USES, 7, 30, 30, 1]), np.full((groups, rus), beams)
    tables, spans = (entropy.tables(), move_table()), starts + np.array([0, 8 * size])
    blocks = blocks_kernel.Blocks(True, *tables, uses, counts, spans)
    together, alone = np.zeros((2, groups * rus * size), np.uint8)
    blocks_kernel.write(0, groups, sent, blocks, together)
    for group, ru in np.ndindex(groups, rus):
        own = blocks._replace(counts=counts * (np.arange(rus) == ru))
        blocks_kernel.write(group, group + 1, sent, own, alone)
    np.testing.assert_array_equal(together, alone)
    assert blocks_kernel.read(together, blocks, found)
    for group, count in enumerate(uses):
        is_sent = sent.modes[group].repeat(2, 1) > 0
        came, went = (own.fields[group, is_sent, :count] for own in (found, sent))
        np.testing.assert_array_equal(came, went)


def test_a_block_that_does_not_fit_is_refused_and_stays_within_its_span():
    sent = Coefficients.silent(USES, np.full((1, 1, 1), USES))
    sent.fields[:], sent.modes[:], sent.scales[:] = 100, 14, 1
    tables, content = (entropy.tables(), move_table()), np.zeros(1000, np.uint8)
    span = np.array([[[8 * 500, 8 * 520]]])
    blocks = blocks_kernel.Blocks(True, *tables, np.array([USES]), np.array([[1]]), span)
    with pytest.raises(OverflowError):
        blocks_kernel.write(0, 1, sent, blocks, content)
    assert not content[:500].any() and not content[520:].any()


def test_each_move_is_the_coders_rule_at_the_largest_states():
    tables = entropy.tables()
    slots = zip(tables.frequencies.ravel().tolist(), tables.starts.ravel().tolist(), strict=True)
    for (frequency, first), move in zip(slots, move_table().tolist(), strict=False):
        limit, reciprocal, shift, rest, start = move
        assert limit == frequency << 47
        for state in (limit - 1, limit - frequency, limit - frequency - 1):
            moved = state + (state * reciprocal >> 64 + shift) * rest + start
            assert moved == (state // frequency << 16) + first + state % frequency
