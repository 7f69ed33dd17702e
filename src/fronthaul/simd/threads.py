"""Run kernels on as many threads as PyTorch is set to use."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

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


def spread(kernel: Callable[..., None], tasks: int, *arguments: Any, small: bool = False) -> None:
    """Call `kernel(first, last, *arguments)` on shares of the tasks, with arrays for tensors.

    An output must be contiguous, since other tensors are copied.

    Args:
        small: Whether the work takes less time than waking a thread.
    """
    arrays = [_array(item) if isinstance(item, Tensor) else item for item in arguments]
    threads = 1 if small else max(1, min(thread_count(), tasks))
    # A second share lets a free core take over from a busy one. Each more costs a wait for the GIL.
    count = 1 if threads == 1 else min(tasks, 2 * threads)
    shares = iter(list(pairwise(tasks * i // count for i in range(count + 1))))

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
