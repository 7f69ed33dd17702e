"""Schemes that send more bits than the network gives them."""

import logging
from dataclasses import replace

from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.network import MAX_BITS, Network

logger = logging.getLogger(__name__)

SIDE_SHARE = 0.02
"""Gains and steps that come on top of a link's bits pass in silence up to this share of them."""


def network_for(scheme: Scheme, network: Network) -> Network:
    """The network, with each link widened to the whole bits that the scheme sends on it.

    Side information that is sent once for a block does not count here.
    """
    if not isinstance(scheme, Quantizer):
        return network
    sent = (scheme.search.bits_per_use(scheme.codebook, network, ru) for ru in range(network.rus))
    pairs = zip(network.ru_bits, sent, strict=True)
    return replace(network, ru_bits=tuple(min(max(pair), MAX_BITS) for pair in pairs))


def warn_over_budget(scheme: Scheme, network: Network, bits: float | None, rivals: bool) -> None:
    """Say so if a scheme was measured at more than the network's bits.

    Args:
        rivals: Whether baselines were tested beside it, on `network_for` it.
    """
    if isinstance(scheme, Quantizer):
        over = network_for(scheme, network) != network
    else:
        over, rivals = bits is not None and bits > max(network.ru_bits) * (1 + 1e-6), False
    if over:
        given = network.ru_bits[0] if len(set(network.ru_bits)) == 1 else list(network.ru_bits)
        logger.warning(
            "%s does not keep to scenario.bits=%s: it sends up to %.1f bits per channel use%s",
            *(scheme.name, given, bits, ", so its baselines get as many" * rivals),
        )
    elif bits is not None and bits > max(network.ru_bits) * (1 + SIDE_SHARE):
        logger.warning(
            "%s sends %.2f bits per channel use with its side information, where scenario.bits "
            "allows %d: compare at the counted bits, or on longer blocks",
            *(scheme.name, bits, max(network.ru_bits)),
        )
