"""What a study refuses before any work. Free of PyTorch, so that a config is checked at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from fronthaul.carrier import Carrier
from fronthaul.errors import FronthaulError, check_choice, check_integer
from fronthaul.network import Network

MAX_DROPS = 10**6
MAX_BLOCK_SAMPLES = 2**26
MAX_HELD_ENTRIES = 2**28
_MAX_CARRIER_STREAMS = 40
_MAX_SUBSET_RUS = 8


def check_trial(seed: int, counts: Mapping[Any, int], uses: int, error_rate_uses: int) -> None:
    check_integer("seed", seed, 0, 2**63 - 1)
    for purpose, count in counts.items():
        check_integer(f"drops.{purpose}", count, 1, MAX_DROPS)
    check_integer("evaluation.uses", uses, 16)
    if error_rate_uses:
        check_integer("evaluation.error_rate_uses", error_rate_uses, 16)


def check_layer_bits(layer_bits: int | None, coded_bits: int | None = None) -> None:
    """`coded_bits` are those of the coded link's modulation, if that is fixed."""
    if layer_bits is None:
        return
    check_integer("evaluation.layer_bits", layer_bits, 2, 64)
    if coded_bits and coded_bits > layer_bits:
        raise FronthaulError(
            f"coded.modulation_bits={coded_bits} exceeds evaluation.layer_bits={layer_bits}: "
            "lower the first, or raise the second"
        )


def check_baseline(name: str, trains: bool) -> None:
    if trains:
        raise FronthaulError(
            f"baselines has {name}, which needs training: sweep with -m quantizer={name},..."
        )


def check_references(names: Sequence[str], network: Network | None = None) -> None:
    for name in names:
        check_choice("references", name, ("cut_set", "dirty_paper", "gaussian_mc"))
    if network and "gaussian_mc" in names and network.rus > _MAX_SUBSET_RUS:
        raise FronthaulError(
            f"gaussian_mc has a constraint for each of the 2^{network.rus} sets of RUs "
            f"(limit 2^{_MAX_SUBSET_RUS}): take it out of references"
        )


def check_carrier_study(slots: int, coded: bool, references: Sequence[str]) -> None:
    check_integer("carrier.slots", slots, 1, 10**6)
    if coded or references:
        key = "coded.enabled=false" if coded else "references=[]"
        raise FronthaulError(
            f"the {'coded link runs' if coded else 'references run'} on one flat block only: "
            f"set {key}, or leave out the carrier"
        )


def check_test_size(
    network: Network, uses: int, error_rate_uses: int, blocks: int, carrier: Carrier | None
) -> None:
    """Refuse a test that is too short to measure, or too large to hold."""
    rx, streams = max(network.ue_antennas), max(network.ue_streams)
    signals, entries = max(network.tx, network.ues * rx), network.ues * rx * network.tx
    if carrier is None:
        if uses < 4 * streams:
            raise FronthaulError(f"evaluation.uses is too few for {streams} streams: raise it")
        sizes = {"evaluation.uses": uses, "evaluation.error_rate_uses": error_rate_uses}
        check_held({key: count * signals for key, count in sizes.items()}, MAX_BLOCK_SAMPLES)
        check_held({"channel.blocks": blocks * entries}, MAX_BLOCK_SAMPLES)
        return
    if network.streams > _MAX_CARRIER_STREAMS * min(carrier.group_blocks):
        raise FronthaulError(
            f"a slot of {min(carrier.group_blocks)} resource block(s) is too short to measure "
            f"{network.streams} streams on: make each group at least "
            f"{-(-network.streams // _MAX_CARRIER_STREAMS)} wide, by carrier.design_blocks and a "
            "carrier.blocks that is a multiple of it"
        )
    held = max(carrier.subcarriers * entries, carrier.uses * signals)
    check_held({"carrier.blocks": held}, MAX_BLOCK_SAMPLES)


def check_held(sizes: Mapping[str, int], limit: int) -> None:
    for key, size in sizes.items():
        if size > limit:
            raise FronthaulError(
                f"{key} asks to hold {size:,} complex numbers at once (limit {limit:,}): "
                "lower it, or the network's size"
            )
