"""Searches over neural codebooks: the annealed gradient, derived by hand, and bit flips.

A task is sixteen channel uses of one drop, which stay in the first-level cache through all steps.
The values of layer l at RU m are the rows from `offsets[l, m]` of one buffer.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, ROWS, aligned, four_rows, padded, round_up, take_uses
from fronthaul.simd.vector import if_less, inlined, kernel, load, maximum, minimum, splat, store


class Layout(NamedTuple):
    """All RUs' networks as flat arrays, each size padded with zeros to whole blocks of rows.

    Attributes:
        sizes, offsets: [layer + 1, RU].
        starts: [layer, RU], where a matrix begins in `forward` and its transpose in `backward`.
        bias: By row of the buffer.
        bit_rows, output_rows: Where the real bits lie in the buffer, and the real outputs among
            the last layer's rows.
    """

    sizes: np.ndarray
    offsets: np.ndarray
    starts: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    bias: np.ndarray
    bit_rows: np.ndarray
    output_rows: np.ndarray


def lay_out(networks: Sequence[Sequence[nn.Linear]]) -> Layout:
    true = np.array([[net[0].in_features, *(n.out_features for n in net)] for net in networks]).T
    sizes = -(-true // ROWS) * ROWS
    offsets, starts = _before(sizes), _before(sizes[1:] * sizes[:-1])
    matrices, biases = [], [torch.zeros(sizes[0].sum())]
    for layer in range(len(starts)):
        for ru, network in enumerate(networks):
            rows, columns = sizes[layer + 1, ru], sizes[layer, ru]
            matrices.append(padded(network[layer].weight.detach(), rows, columns))
            biases.append(padded(network[layer].bias.detach(), rows))
    bit_rows, output_rows = (
        np.concatenate([first + np.arange(n) for first, n in zip(offsets[i], true[i], strict=True)])
        - offsets[i, 0]
        for i in (0, -1)
    )
    forward = torch.cat([matrix.flatten() for matrix in matrices]).numpy()
    backward = torch.cat([matrix.T.flatten() for matrix in matrices]).numpy()
    bias = torch.cat(biases).numpy()
    return Layout(sizes, offsets, starts, forward, backward, bias, bit_rows, output_rows)


def descend(
    layout: Layout,
    response: Tensor | None,
    target: Tensor,
    penalty: Tensor,
    step: Tensor,
    temperatures: Tensor,
) -> Tensor:
    """The logits [drop, bit, use] after a step of gradient descent at each temperature.

    Args:
        response: Real [drop, row, output], or None for the identity.
        target: Real [drop, row, use].
        penalty: [drop, RU].
        step: [drop, bit].
    """
    drops, _, uses = target.shape
    logits = torch.empty(drops, len(layout.bit_rows), uses)
    matrix, target = _padded_problem(layout, response, target)
    problem = (matrix, matrix.mT, target, penalty)
    spread(_descend, drops * -(-uses // LANES), layout, *problem, step, temperatures, logits)
    return logits


def flip(
    layout: Layout,
    response: Tensor | None,
    target: Tensor,
    penalty: Tensor,
    signs: Tensor,
    sweeps: int,
) -> Tensor:
    """Sweep over the inputs `signs` [drop, bit, use], each ±1 or 0 for undecided."""
    drops, _, uses = target.shape
    signs = signs.clone(memory_format=torch.contiguous_format)
    matrix, target = _padded_problem(layout, response, target)
    spread(_flip, drops * -(-uses // LANES), layout, matrix, target, penalty, sweeps, signs)
    return signs


def _before(sizes: np.ndarray) -> np.ndarray:
    return (sizes.cumsum() - sizes.ravel()).reshape(sizes.shape)


def _padded_problem(layout: Layout, response: Tensor | None, target: Tensor) -> tuple[Tensor, ...]:
    """The response over the padded outputs, with no rows if it is the identity, and the target."""
    drops, rows, uses = target.shape
    outputs = layout.sizes[-1].sum()
    if response is None:
        spaced = target.new_zeros(drops, outputs, uses)
        spaced[:, layout.output_rows] = target
        return target.new_zeros(drops, 0, outputs), spaced
    matrix = target.new_zeros(drops, round_up(rows, ROWS), outputs)
    matrix[:, :rows, layout.output_rows] = response
    return matrix, padded(target, round_up(rows, ROWS), uses)


@inlined
def _tanh(x: Any) -> Any:
    """A Padé approximant, within 1e-4. It reaches 1 at the clamp, and never a denormal slope."""
    x = maximum(minimum(x, 4.9717), -4.9717)
    s = x * x
    return x * (((s + 378) * s + 17325) * s + 135135) / (((s * 28 + 3150) * s + 62370) * s + 135135)


@inlined
def _layer(layout: Layout, layer: int, ru: int, values: np.ndarray) -> None:
    """Compute the RU's values of `layer + 1` from those of `layer`."""
    rows, columns = layout.sizes[layer + 1, ru], layout.sizes[layer, ru]
    start, out = layout.starts[layer, ru], layout.offsets[layer + 1, ru]
    matrix = layout.forward[start : start + rows * columns].reshape(rows, columns)
    bias, source = layout.bias[out:], layout.offsets[layer, ru]
    for row in range(0, rows, ROWS):
        sums = four_rows(matrix, bias, row, values, source, columns)
        for i in range(ROWS):
            store(values, (out + row + i, 0), sums[i])
    if layer + 1 < len(layout.starts):
        for row in range(out, out + rows):
            store(values, (row, 0), _tanh(load(values, (row, 0), LANES)))


@inlined
def _back(layout: Layout, layer: int, ru: int, values: Any, slopes: Any, zeros: Any) -> None:
    """Carry the RU's slopes from `layer + 1` to `layer`, and through a hidden layer's tanh."""
    rows, columns = layout.sizes[layer, ru], layout.sizes[layer + 1, ru]
    start, out = layout.starts[layer, ru], layout.offsets[layer, ru]
    matrix = layout.backward[start : start + rows * columns].reshape(rows, columns)
    for row in range(0, rows, ROWS):
        sums = four_rows(matrix, zeros, row, slopes, layout.offsets[layer + 1, ru], columns)
        for i in range(ROWS):
            slope = sums[i]
            if layer:
                value = load(values, (out + row + i, 0), LANES)
                slope *= 1 - value * value
            store(slopes, (out + row + i, 0), slope)


@inlined
def _residual(matrix: Any, zeros: Any, values: Any, first: int, wanted: Any, residual: Any) -> None:
    if not len(matrix):
        for row in range(len(wanted)):
            value = load(values, (first + row, 0), LANES)
            store(residual, (row, 0), value - load(wanted, (row, 0), LANES))
    for row in range(0, len(matrix), ROWS):
        sums = four_rows(matrix, zeros, row, values, first, matrix.shape[1])
        for i in range(ROWS):
            store(residual, (row + i, 0), sums[i] - load(wanted, (row + i, 0), LANES))


@kernel
def _descend(
    start: int,
    stop: int,
    layout: Layout,
    response: np.ndarray,
    transposed: np.ndarray,
    target: np.ndarray,
    penalty: np.ndarray,
    step: np.ndarray,
    temperatures: np.ndarray,
    result: np.ndarray,
) -> None:
    layers, rus = layout.starts.shape
    bits, first, rows = layout.offsets[1, 0], layout.offsets[layers, 0], target.shape[1]
    values, slopes = aligned(len(layout.bias), LANES), aligned(len(layout.bias), LANES)
    logits, wanted, residual = aligned(bits, LANES), aligned(rows, LANES), aligned(rows, LANES)
    zeros, tiles = np.zeros(len(layout.bias) + rows, np.float32), -(-target.shape[2] // LANES)
    for task in range(start, stop):
        drop, use = task // tiles, task % tiles * LANES
        count = take_uses(target[drop], use, wanted)
        matrix, adjoint = response[drop], transposed[drop]
        logits[:] = 0
        for temperature in temperatures:
            sharpness = np.float32(0.5) / temperature
            for row in range(bits):
                store(values, (row, 0), _tanh(load(logits, (row, 0), LANES) * sharpness))
            for ru in range(rus):
                for layer in range(layers):
                    _layer(layout, layer, ru, values)
            _residual(matrix, zeros, values, first, wanted, residual)
            for ru in range(rus):
                low = layout.offsets[layers, ru] - first
                for row in range(low, low + layout.sizes[layers, ru], ROWS):
                    sums = four_rows(adjoint, zeros, row, residual, 0, len(matrix))
                    for i in range(ROWS):
                        pull = sums[i] if len(matrix) else load(residual, (row + i, 0), LANES)
                        price = load(values, (first + row + i, 0), LANES) * penalty[drop, ru]
                        store(slopes, (first + row + i, 0), pull + price)
                for layer in range(layers - 1, -1, -1):
                    _back(layout, layer, ru, values, slopes, zeros)
            # The slopes are half the gradient over the inputs.
            for bit, row in enumerate(layout.bit_rows):
                value, pace = load(values, (row, 0), LANES), step[drop, bit] / temperature
                move = load(slopes, (row, 0), LANES) * (1 - value * value) * pace
                store(logits, (row, 0), load(logits, (row, 0), LANES) - move)
        for bit, row in enumerate(layout.bit_rows):
            for lane in range(count):
                result[drop, bit, use + lane] = logits[row, lane]


@kernel
def _flip(
    start: int,
    stop: int,
    layout: Layout,
    response: np.ndarray,
    target: np.ndarray,
    penalty: np.ndarray,
    sweeps: int,
    signs: np.ndarray,
) -> None:
    layers, rus = layout.starts.shape
    first, rows = layout.offsets[layers, 0], target.shape[1]
    values, sums = aligned(len(layout.bias), LANES), aligned(len(layout.bias), LANES)
    wanted, others = aligned(rows, LANES), aligned(rows, LANES)
    zeros, tiles = np.zeros(len(layout.bias) + rows, np.float32), -(-target.shape[2] // LANES)
    for task in range(start, stop):
        drop, use = task // tiles, task % tiles * LANES
        count, matrix = take_uses(target[drop], use, wanted), response[drop]
        for bit, row in enumerate(layout.bit_rows):
            for lane in range(LANES):
                values[row, lane] = signs[drop, bit, use + min(lane, count - 1)]
        for ru in range(rus):
            for layer in range(layers):
                _layer(layout, layer, ru, values)
        for visit in range(sweeps * rus):
            ru = visit % rus
            out, outputs = layout.offsets[layers, ru], layout.sizes[layers, ru]
            hidden, width = layout.offsets[1, ru], layout.sizes[1, ru]
            low, bits = layout.offsets[0, ru], layout.sizes[0, ru]
            columns = layout.backward[layout.starts[0, ru] :][: bits * width].reshape(bits, width)
            own = np.ascontiguousarray(matrix[:, out - first : out - first + outputs])
            values[out : out + outputs] = 0
            _residual(matrix, zeros, values, first, wanted, others)
            for row in range(width):
                total = splat(layout.bias[hidden + row], LANES)
                for bit in range(bits):
                    total += load(values, (low + bit, 0), LANES) * columns[bit, row]
                store(sums, (hidden + row, 0), total)
            best = splat(np.float32(np.inf), LANES)
            for trial in range(2 * bits):
                # An even trial decides an undecided bit as +1, and an odd one tries the opposite.
                bit = trial // 2
                old = load(values, (low + bit, 0), LANES)
                new = 0 - old if trial % 2 else if_less(old, 0, -1, 1)
                if not trial % 2:
                    if bit and values[low + bit, 0]:
                        continue
                    best = splat(np.float32(np.inf), LANES)
                change = new - old
                for row in range(width):
                    moved = load(sums, (hidden + row, 0), LANES) + change * columns[bit, row]
                    store(values, (hidden + row, 0), _tanh(moved) if layers > 1 else moved)
                for layer in range(1, layers):
                    _layer(layout, layer, ru, values)
                cost = splat(np.float32(0), LANES)
                for row in range(out, out + outputs):
                    error = load(values, (row, 0), LANES)
                    cost += error * error * penalty[drop, ru]
                    if not len(own):
                        error += load(others, (row - first, 0), LANES)
                        cost += error * error
                for row in range(0, len(own), ROWS):
                    heard = four_rows(own, zeros, row, values, out, outputs)
                    for i in range(ROWS):
                        error = heard[i] + load(others, (row + i, 0), LANES)
                        cost += error * error
                change, best = if_less(cost, best, change, 0), minimum(cost, best)
                store(values, (low + bit, 0), old + change)
                for row in range(width):
                    moved = load(sums, (hidden + row, 0), LANES) + change * columns[bit, row]
                    store(sums, (hidden + row, 0), moved)
            for layer in range(layers):
                _layer(layout, layer, ru, values)
        for bit, row in enumerate(layout.bit_rows):
            for lane in range(count):
                signs[drop, bit, use + lane] = values[row, lane]
