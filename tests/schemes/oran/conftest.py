import json
import os
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.channels.drops import Band
from fronthaul.formats.pcap import writing_pcaps
from fronthaul.layout import Layout


@pytest.fixture(scope="session")
def three_rus():
    """Four layers, so that cat_b_mq has fewer beams than an RU has antennas or layers."""
    return fh.Network.of(
        rus=3, ru_antennas=[4, 8, 4], ru_power=[1, 2, 1], ues=2, ue_antennas=2, streams=2, bits=64
    )


@pytest.fixture(scope="session")
def send_slots(rayleigh):
    """Send slots on a carrier, and write their packets.

    It returns the frame, each slot's payloads, and the samples [slot, tx, 14, subcarrier] that an
    encoder which has seen no channel decodes from them.
    """

    def send(quantizer, network, carrier, folder, slots=1):
        precoder, layout = fh.MmsePrecoder(), Layout.of(carrier)
        decoder = fh.CarrierEncoder(quantizer, precoder, network, carrier)
        plan, sent, samples = None, [], []
        with writing_pcaps(folder, network.rus) as append:
            for slot in range(slots):
                if slot % carrier.design_slots == 0:
                    channel = rayleigh(network, carrier.groups, seed=slot)
                    band = Band(channel[:, None], torch.arange(carrier.groups), layout=layout)
                    link = quantizer.design(precoder, network, band)
                    plan = quantizer.plan(link, layout, plan, slot)
                symbols = fh.gaussian_symbols(1, network.streams, carrier.uses, slot)
                encoding = plan.encode(quantizer.test_symbols(symbols), slot)
                append(plan.frame, encoding)
                sent.append(encoding.payloads)
                by_ru = [decoder.decode(ru, own[0].numpy()) for ru, own in enumerate(sent[-1])]
                samples.append(torch.cat(by_ru))
        return plan.frame, sent, torch.stack(samples).numpy()

    return send


@pytest.fixture(scope="session")
def tshark():
    """Dissect a file with Wireshark, and return each packet's O-RAN fields as lists of numbers."""
    if not shutil.which("tshark"):
        if os.environ.get("CI"):
            pytest.fail("CI must install tshark")
        pytest.skip("tshark is not installed")

    defaults = subprocess.run(["tshark", "-G", "defaultprefs"], capture_output=True, text=True)
    # Release 4.0 has both names, but only the old one counts for extension 11.
    is_renamed = "oran.num_weights_per_bundle:" not in defaults.stdout
    is_switch = "oran.ud_comp_hdr_down: FALSE" in defaults.stdout
    present, absent = ("TRUE", "FALSE") if is_switch else ("PRESENT", "NOT_PRESENT")

    def dissect(path, fields, width, antennas, has_exponents=True, static_header=False):
        preferences = {
            "iq_bitwidth_down": width,
            "ud_comp_hdr_down": absent if static_header else present,
            "ud_comp_down": "COMP_BLOCK_FP" if has_exponents else "COMP_NONE",
            "num_bf_antennas" if is_renamed else "num_weights_per_bundle": antennas,
        }
        line = ["tshark", "-n", "-r", path, "-T", "json"]
        line += [f"-ooran_fh_cus.oran.{name}:{value}" for name, value in preferences.items()]
        line += ["-e_ws.malformed", "-e_ws.expert", "-eframe.len", "-eecpri.type", "-evlan.id"]
        line += [f"-eoran_fh_cus.{name}" for name in fields]
        output = subprocess.run(line, capture_output=True, check=True, text=True).stdout
        packets = [packet["_source"]["layers"] for packet in json.loads(output)]
        assert packets and not [own for own in packets if any(key[0] == "_" for key in own)]
        return [
            defaultdict(list, {key.split(".")[-1]: _numbers(own[key]) for key in own})
            for own in packets
        ]

    return dissect


def _numbers(texts):
    words = {"True": "1", "False": "0"}
    return np.array([int(t, 16) if "x" in t else float(words.get(t, t)) for t in texts])
