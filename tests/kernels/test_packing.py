import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from fronthaul.simd.packing import field_type, pack, unpack


@given(
    st.lists(st.integers(0, 24), min_size=1, max_size=40) | st.lists(st.integers(1, 8), min_size=1),
    st.integers(1, 40) | st.just(1030),
)
def test_packing_equals_a_string_of_bits_and_unpacks(widths, uses):
    limits = 2 ** np.array(widths)[:, None]
    fields = np.random.default_rng(uses).integers(limits, size=(2, len(widths), uses))
    payload = pack(torch.from_numpy(fields).to(field_type(widths)), widths)
    for drop, packed in zip(fields, payload, strict=True):
        text = "".join(
            f"{v:0{w}b}" for use in drop.T for v, w in zip(use, widths, strict=True) if w
        )
        assert packed.tolist() == np.packbits(np.array(list(text), np.uint8)).tolist()
    np.testing.assert_array_equal(unpack(payload, widths, uses), fields)


@pytest.mark.parametrize("dtype", [torch.bool, torch.int8, torch.int16, torch.int64])
def test_a_users_search_may_give_fields_of_any_whole_type(dtype):
    bits = np.random.default_rng(0).integers(2, size=(1, 3, 21))
    (payload,) = pack(torch.tensor(bits, dtype=dtype), [1] * 3)
    np.testing.assert_array_equal(payload, np.packbits(bits.mT))
