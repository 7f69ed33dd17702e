"""The ceiling on what one stream carries in a channel use, as the largest modulation sets it."""

import math
from itertools import product

import torch
from torch import Tensor

from fronthaul.tensors import eye_like, log2det

MOST_JOINT = 4
"""A UE with more streams decodes them in their order, as it has too many subsets of them."""


def rate_within(layer_bits: float, before: Tensor, after: Tensor) -> Tensor:
    """A UE's highest rate in bits if none of its streams may carry more than b = `layer_bits`.

    The UE decodes its streams jointly. Any subset T of them carries at most b |T|, and the rest at
    most their information given T. So the rate is I(all) − max_T (I(T) − b |T|), where
    I(T) = log₂det C_TT − log₂det E_TT is what the UE learns of T, and T may be empty. A strong
    stream thus cannot use the share of a stream that is switched off.

    Args:
        before, after: C and E, [..., stream, stream]: the covariance of the UE's symbols, and of
            the error in its estimate of them. They are equal where a UE has no stream.

    Returns:
        [...]
    """
    whole, streams = log2det(before) - log2det(after), after.shape[-1]
    if layer_bits == math.inf:
        return whole.clamp_min(0)
    if streams > MOST_JOINT:
        return rates_in_turn(before, after).clamp_max(layer_bits).sum(-1)
    excess = torch.zeros_like(whole)
    for subset in product((0, 1), repeat=streams):
        if any(subset):
            inside = whole.new_tensor(subset)
            block, rest = inside[:, None] * inside, eye_like(after) * (1 - inside)
            learned = log2det(before * block + rest) - log2det(after * block + rest)
            excess = excess.maximum(learned - layer_bits * sum(subset))
    return (whole - excess).clamp_min(0)


def rates_in_turn(before: Tensor, after: Tensor) -> Tensor:
    """[..., stream]: the rates when a UE decodes its streams in their order, with no ceiling."""
    known, left = (
        torch.linalg.cholesky_ex(covariance).L.diagonal(0, -2, -1).real
        for covariance in (before, after)
    )
    return (2 * (known / left).log2()).nan_to_num(0).clamp_min(0)


def linear_rate_within(layer_bits: float, snr: Tensor) -> Tensor:
    """`rate_within` for unit symbols that arrive with the SNR matrix GᴴN⁻¹G [..., stream, stream].

    G is the UE's effective channel, and N the covariance of all else that it hears.
    """
    identity = eye_like(snr).expand_as(snr)
    if layer_bits == math.inf:
        return log2det(snr + identity)
    return rate_within(layer_bits, identity, torch.linalg.inv_ex(snr + identity).inverse)
