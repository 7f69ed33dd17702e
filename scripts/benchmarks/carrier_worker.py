"""One version of the package under the clock. `carrier.py` runs it, and sends it pickled jobs.

It uses only what release 0.2.0 offers, except where a job asks for updates to overlap the slots.
"""

import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch

import fronthaul as fh

DECODED_SLOTS = 2
"""The slot that brings the side information, and one that does not."""


def send(encoder: Any, slots: torch.Tensor) -> list[Any]:
    """Encode the slots. As in a DU, the bytes are then let go, but for those that get decoded."""
    kept = [encoder.encode(symbols) for symbols in slots[:DECODED_SLOTS]]
    for symbols in slots[DECODED_SLOTS:]:
        encoder.encode(symbols)
    return kept


def in_turn(encoder: Any, channels: torch.Tensor, slots: torch.Tensor) -> dict[str, Any]:
    """The seconds of each update, slot and decoding, and the last update's bytes."""
    seconds: dict[str, list[float]] = {"update": [], "slot": [], "decode": [], "cycle": []}
    for channel in channels:
        clock = [time.perf_counter()]
        encoder.prepare(channel)
        clock.append(time.perf_counter())
        payloads = send(encoder, slots)
        clock.append(time.perf_counter())
        for own in payloads:
            encoder.decode(0, own[0])
        clock.append(time.perf_counter())
        update, coding, decoding = np.diff(clock)
        seconds["update"].append(update)
        seconds["slot"].append(coding / len(slots))
        seconds["decode"].append(decoding / len(payloads))
        seconds["cycle"].append(update + coding)
    return {"seconds": seconds, "payloads": payloads}


def overlapped(encoder: Any, channels: torch.Tensor, slots: torch.Tensor) -> dict[str, Any]:
    """As `in_turn`, but each update is designed on a second thread during the slots before it."""
    cycles, threads = [], torch.get_num_threads()
    with ThreadPoolExecutor(1) as pool:
        # The design keeps to its one thread, and the slots' kernels may use all.
        pool.submit(lambda: (torch.get_num_threads(), torch.set_num_threads(1))).result()
        torch.set_num_threads(threads)
        update = pool.submit(encoder.design, channels[0]).result()
        # The last cycle designs too, for the channel before it, so that all cycles do equal work.
        for following in (*channels[1:], channels[-2]):
            began = time.perf_counter()
            encoder.prepare(update)
            coming = pool.submit(encoder.design, following)
            payloads = send(encoder, slots)
            update = coming.result()
            cycles.append(time.perf_counter() - began)
    return {"seconds": {"cycle": cycles}, "payloads": payloads}


def run(job: dict[str, Any]) -> dict[str, Any]:
    """The seconds without the first update, and what all RUs send after the last one."""
    network, carrier = fh.Network.of(**job["network"]), fh.Carrier(blocks=job["blocks"])
    quantizer = fh.scheme(job["name"], network, **job["settings"])
    encoder = fh.CarrierEncoder(quantizer, fh.SumRatePrecoder(), network, carrier)
    mode = overlapped if job["overlaps"] else in_turn
    found = mode(encoder, torch.from_numpy(job["channels"]), torch.from_numpy(job["symbols"]))
    samples = [
        np.concatenate([encoder.decode(ru, own).numpy() for ru, own in enumerate(slot)])
        for slot in found["payloads"]
    ]
    seconds = {name: each[1:] for name, each in found["seconds"].items()}
    return {"seconds": seconds, "samples": samples}


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        pickle.dump(run(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
