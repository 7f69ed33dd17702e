"""The trellis, and the rates and errors that it reaches."""

import itertools

import numpy as np
import pytest
import torch

from fronthaul.schemes.beams import trellis

from .reference import code_length, nearest_path

NEXT = [(0, 2), (5, 7), (1, 3), (4, 6), (2, 0), (7, 5), (3, 1), (6, 4)]
"""Ungerboeck's code: each state's next one after a value of 0 or 1, and of 2 or 3, mod 4."""


def test_the_path_is_the_nearest_that_the_trellis_allows():
    inputs = 3 * torch.randn(1, 2, 32)
    found = nearest_path(inputs)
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
    width, gain, model = (
        own[int(rate * trellis.RATE_STEPS)] for own in trellis.operating_points()[:3]
    )
    inputs = torch.randn(40, 2, 400, dtype=torch.float64)
    inputs /= inputs.square().mean().sqrt()
    path = nearest_path(width * inputs)
    bits = code_length(path, torch.full((40,), int(model))).mean().item() / 400
    error = (path * gain / width - inputs).square().mean().item()
    assert bits == pytest.approx(rate, abs=0.05)
    assert error > 2**-bits
    assert error == pytest.approx(trellis.relative_error(np.array(bits)), rel=0.04)
