"""Channels from Sionna's implementation of 3GPP TR 38.901.

Importing Sionna and seeding it both reseed PyTorch's global generator, so each use forks it.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import Carrier
from fronthaul.channels.panels import Panel
from fronthaul.channels.site import Site
from fronthaul.errors import FronthaulError
from fronthaul.network import Network

SPEC_VERSION = "16.1"

_SLOTS_AT_ONCE = 20
_PLACEMENT_TRIES = 1000

Shape = tuple[int, int, int, int, int]
"""Drops, UEs, UE antennas, RUs and RU antennas."""


def draw(site: Site, shape: Shape, random: np.random.Generator) -> np.ndarray:
    """Drops with path loss and shadowing.

    Returns:
        complex64 [drop, block, UE, rx, RU, antenna]
    """
    with torch.random.fork_rng(devices=[]):
        from sionna.phy.channel import cir_to_ofdm_channel

        gains, delays = _model(site, shape, random)(1, site.subcarrier_hz)
        frequencies = (torch.arange(site.blocks) - (site.blocks - 1) / 2) * 12 * site.subcarrier_hz
        response = cir_to_ofdm_channel(frequencies, gains, delays)
    return response[..., 0, :].permute(0, 5, 1, 2, 3, 4).contiguous().numpy()


def draw_slots(
    site: Site, network: Network, carrier: Carrier, slots: int, random: np.random.Generator
) -> Iterator[Tensor]:
    """One drop's channel [subcarrier, UE, rx, tx] at the start of each slot."""
    rx, antennas = max(network.ue_antennas), max(network.ru_antennas)
    with torch.random.fork_rng(devices=[]):
        model = _model(site, (1, network.ues, rx, network.rus, antennas), random)
    seed = int(random.integers(2**62))

    def paths(samples: int, seconds: float) -> tuple[Tensor, Tensor]:
        """Sionna draws new rays for each call, unless its seed is put back."""
        with torch.random.fork_rng(devices=[]):
            from sionna.phy import config

            config.seed = seed
            gains, delays = model(samples, 1 / seconds)
        return gains[0], delays[0]

    early, delays = paths(
        min(slots, _SLOTS_AT_ONCE) if site.ue_speed_kmh else 1, carrier.slot_seconds
    )
    offsets = (torch.arange(carrier.subcarriers) - (carrier.subcarriers - 1) / 2).double()
    turns = delays.double()[..., None] * offsets * carrier.subcarrier_hz
    phases = torch.exp(-2j * math.pi * turns).to(early)
    for slot in range(slots):
        if slot < early.shape[-1]:
            gains = early[..., slot]
        elif site.ue_speed_kmh:
            # Sionna's samples always start at time 0, and its memory grows with their number.
            gains = paths(2, slot * carrier.slot_seconds)[0][..., 1]
        if site.ue_speed_kmh or not slot:
            response = torch.einsum("urmap,umpf->furma", gains, phases)
            channel = torch.from_numpy(trimmed(response.numpy(), network))
        yield channel


def trimmed(full: np.ndarray, network: Network) -> np.ndarray:
    """[..., UE, rx, RU, antenna] to [..., UE, rx, tx]: a smaller array is the largest's start."""
    rx, antennas = full.shape[-3], full.shape[-1]
    columns = (np.arange(antennas) < np.array(network.ru_antennas)[:, None]).ravel()
    rows = np.arange(rx)[:, None] < np.array(network.ue_antennas)[:, None, None]
    return np.ascontiguousarray(full.reshape(*full.shape[:-2], -1)[..., columns] * rows)


def _model(site: Site, shape: Shape, random: np.random.Generator) -> Any:
    from sionna.phy import config
    from sionna.phy.channel import tr38901

    config.seed = int(random.integers(2**62))
    drops, ues, ue_antennas, rus, ru_antennas = shape
    ue_array = _array(site.panels.at_ue(ue_antennas), "omni", site.carrier_hz)
    ru_array = _array(site.panels.at_ru(ru_antennas), site.panels.element, site.carrier_hz)
    outdoor = {"o2i_model": "low"}
    kind, options = {
        "umi": (tr38901.UMi, outdoor),
        "uma": (tr38901.UMa, outdoor),
        "indoor": (tr38901.InH, {}),
    }[site.model]
    model = kind(
        carrier_frequency=site.carrier_hz,
        ut_array=ue_array,
        bs_array=ru_array,
        direction="downlink",
        spec_version=SPEC_VERSION,
        device="cpu",
        **options,
    )
    model.set_topology(*topology(site, drops, ues, rus, random))
    return model


def _array(panel: Panel, element: str, carrier_hz: float) -> Any:
    from sionna.phy.channel.tr38901 import PanelArray

    is_dual = panel.polarizations == 2
    return PanelArray(
        num_rows_per_panel=panel.rows,
        num_cols_per_panel=panel.columns,
        polarization="dual" if is_dual else "single",
        polarization_type="cross" if is_dual else "V",
        antenna_pattern=element,
        carrier_frequency=carrier_hz,
        device="cpu",
    )


def topology(
    site: Site, drops: int, ues: int, rus: int, random: np.random.Generator
) -> list[Tensor]:
    """The UEs' and the RUs' places and orientations, the UEs' velocities, and who is indoors."""
    place = _ue_places(site, (drops, ues), rus, random)
    ue_places = np.stack((place.real, place.imag, np.full(place.shape, site.ue_height)), -1)
    ru_places = np.tile(site.ru_positions(rus), (drops, 1, 1))

    ue_bearings, ru_bearings = np.zeros_like(ue_places), np.zeros_like(ru_places)
    ue_bearings[..., 0] = random.uniform(-math.pi, math.pi, (drops, ues))
    ru_bearings[..., 0] = np.arctan2(-ru_places[..., 1], -ru_places[..., 0])
    ru_bearings[..., 1] = math.radians(site.panels.downtilt)
    heading = np.exp(2j * math.pi * random.random((drops, ues))) * site.ue_speed_kmh / 3.6
    velocities = np.stack((heading.real, heading.imag, np.zeros(heading.shape)), -1)
    share = 1 if site.model == "indoor" else site.indoor_share or 0
    arrays = (ue_places, ru_places, ue_bearings, ru_bearings, velocities)
    indoors = torch.from_numpy(random.random((drops, ues)) < share)
    return [*(torch.tensor(array, dtype=torch.float32) for array in arrays), indoors]


def _ue_places(
    site: Site, shape: tuple[int, int], rus: int, random: np.random.Generator
) -> np.ndarray:
    """Points x + jy, uniform in the part of the disc that is far enough from every RU."""
    ru_places = np.array([complex(x, y) for x, y, _ in site.ru_positions(rus)])
    place, wanted = np.zeros(shape, complex), np.ones(shape, bool)
    for _ in range(_PLACEMENT_TRIES):
        radius = site.disc_radius(rus) * np.sqrt(random.random(shape))
        place = np.where(wanted, radius * np.exp(2j * math.pi * random.random(shape)), place)
        wanted = abs(place[..., None] - ru_places).min(-1) < site.min_distance
        if not wanted.any():
            return place
    raise FronthaulError(
        f"channel.min_distance={site.min_distance} leaves the UEs next to no room: lower it, or "
        "raise channel.ue_radius"
    )
