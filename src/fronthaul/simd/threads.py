"""Run kernels on as many threads as PyTorch is set to use."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

_TINY_SECONDS, _LONG_SECONDS = 3e-4, 1e-2
"""Threads never pay for less work than the first, and always for more than the second."""
_RETRY_PERIOD = 32
"""Between those, it depends on the machine, so the slower way gets one in so many calls."""
_MOST_RISE = 1.1
"""One call raises a remembered time by at most this factor, as it may have been interrupted."""

_lent: ContextVar[int | None] = ContextVar("threads lent to the kernels", default=None)
_enabled: ContextVar[bool] = ContextVar("kernels enabled", default=True)


def use_kernels(tensor: Tensor) -> bool:
    """Whether to take the Numba path for this tensor, rather than the PyTorch path."""
    single = tensor.dtype in (torch.float32, torch.complex64)
    return _enabled.get() and single and tensor.device.type == "cpu"


@contextmanager
def pytorch_path() -> Iterator[None]:
    """Take the PyTorch path on the CPU too."""
    token = _enabled.set(False)
    try:
        yield
    finally:
        _enabled.reset(token)


def thread_count() -> int:
    return _lent.get() or torch.get_num_threads()


@contextmanager
def lend_threads() -> Iterator[None]:
    """Hold PyTorch to one thread, and leave the cores to the kernels.

    PyTorch's idle threads spin, which slows the kernels, and its rounding depends on their number.
    """
    before = torch.get_num_threads()
    token = _lent.set(thread_count())
    if before > 1:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        _lent.reset(token)
        if before > 1:
            torch.set_num_threads(before)


def spread(kernel: Callable[..., None], tasks: int, *arguments: Any) -> None:
    """Call `kernel(first, last, *arguments)` on shares of the tasks, with arrays for tensors.

    An output must be contiguous, since other tensors are copied. No result may depend on the
    shares, as they follow from how long earlier calls of this size took.
    """
    arrays = [_array(item) if isinstance(item, Tensor) else item for item in arguments]
    threads = min(thread_count(), tasks)
    if threads <= 1:
        kernel(0, tasks, *arrays)
        return
    size = sum(item.size for item in arrays if isinstance(item, np.ndarray))
    timing, began = _timing(kernel, tasks, size), time.perf_counter()
    count = min(tasks, timing.shares(threads))
    if count == 1:
        kernel(0, tasks, *arrays)
    else:
        _in_shares(kernel, [tasks * i // count for i in range(count + 1)], threads, arrays)
    timing.note(count, time.perf_counter() - began)


@dataclass
class _Timing:
    """The seconds of one kind of call, on the calling thread `alone` and `shared` with others."""

    alone: float = math.inf
    shared: float = math.inf
    calls: int = 0

    def shares(self, threads: int) -> int:
        if min(self.alone, self.shared) > _LONG_SECONDS:
            # A second share lets a free core take over from a busy one, but must wait for the GIL.
            return 2 * threads
        if self.alone < _TINY_SECONDS or self.alone == math.inf:
            return 1
        is_retry = self.calls % _RETRY_PERIOD == 0
        return 1 if (self.alone < self.shared) != is_retry else threads

    def note(self, shares: int, seconds: float) -> None:
        self.calls += 1
        if seconds > _LONG_SECONDS:
            # A setting, such as a number of steps, may have changed the work but not its size.
            self.alone, self.shared = math.inf, seconds
        elif shares == 1:
            self.alone = min(seconds, _MOST_RISE * self.alone)
        else:
            self.shared = min(seconds, _MOST_RISE * self.shared)


@lru_cache(256)
def _timing(kernel: Callable[..., None], tasks: int, size: int) -> _Timing:
    return _Timing()


def _in_shares(kernel: Callable[..., None], edges: list[int], threads: int, arrays: list) -> None:
    shares = iter(list(pairwise(edges)))

    def work() -> None:
        for share in shares:
            kernel(*share, *arrays)

    pending = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        deque(shares, maxlen=0)
        for future in pending:
            if not future.cancel():
                future.result()


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().resolve_conj().resolve_neg().contiguous().numpy()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="fronthaul")
