"""The tuned gradient search against eager autograd, at 64 bits and 100 steps."""

import torch
from common import HIGH, USES, autograd_speed, fitted, peak_flops, seconds, show, sum_rate, umi

import fronthaul as fh
from fronthaul.simd.threads import pytorch_path

DROPS = 12

precoder = fh.MmsePrecoder()
quantizer = fitted("neural_mq", HIGH, precoder)
link, symbols = precoder(HIGH, umi(HIGH, "test", DROPS)), fh.gaussian_symbols(DROPS, 8, USES)

tuned = DROPS * USES / seconds(lambda: quantizer.encode(link, symbols))
plain = autograd_speed(quantizer, link, symbols)
torch.set_flush_denormal(True)
with pytorch_path():
    plain_rate = sum_rate(quantizer, link, symbols)
torch.set_flush_denormal(False)

# The products alone: the networks and the response, forwards and backwards.
flops = 2 * (quantizer.operations(HIGH) + 2 * 100 * (2 * HIGH.tx) * (2 * HIGH.streams))
rows = [
    (
        name,
        f"{rate:.2f}",
        f"{speed:,.0f}",
        f"{speed / plain:.2f}×",
        f"{speed * flops / peak_flops():.0%}",
    )
    for name, rate, speed in (
        ("autograd, search alone", plain_rate, plain),
        ("tuned, symbols to bytes", sum_rate(quantizer, link, symbols), tuned),
    )
]
title = f"Neural-MQ; matrix-multiply peak {peak_flops() / 1e9:.0f} GFLOP/s"
show(title, ("search", "sum rate", "uses/s", "speed", "of peak"), rows)
