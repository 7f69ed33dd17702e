"""A user's NumPy array or tensor as a checked tensor."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.errors import FronthaulError


def checked(
    name: str, value: Any, dtype: torch.dtype | None = None, /, **axes: int | None
) -> Tensor:
    """The value as a tensor of finite numbers with the given axes.

    Args:
        dtype: What anything but a tensor is converted to. A tensor keeps its type and its device.
        axes: The name and the length of each axis, in order. None allows any length but zero.
    """
    tensor = value if isinstance(value, Tensor) else _converted(name, value, dtype)
    lengths = zip(tensor.shape, axes.values(), strict=False)
    if tensor.ndim != len(axes) or not all(0 < n == (wanted or n) for n, wanted in lengths):
        shape = ", ".join(axis if n is None else f"{axis}={n}" for axis, n in axes.items())
        raise FronthaulError(f"the shape of {name} is {tuple(tensor.shape)}, but must be [{shape}]")
    return _finite(name, tensor)


def complex_tensor(name: str, value: Any) -> Tensor:
    """The value as a complex64 tensor of finite numbers, for a caller that checks its shape."""
    tensor = value if isinstance(value, Tensor) else _converted(name, value, torch.complex64)
    if tensor.dtype != torch.complex64 or tensor.is_conj():
        tensor = tensor.to(torch.complex64).resolve_conj()
    return _finite(name, tensor)


def _finite(name: str, tensor: Tensor) -> Tensor:
    if not _is_finite(tensor):
        raise FronthaulError(f"there is NaN or infinity in {name}: remove or replace those entries")
    return tensor


def _is_finite(tensor: Tensor) -> bool:
    if not (tensor.is_floating_point() or tensor.is_complex()):
        return True
    if not tensor.is_cpu or tensor.dtype not in (torch.complex64, torch.float32):
        return bool(tensor.isfinite().all())
    # PyTorch would wake its threads, which then spin on the cores that the kernels need next.
    parts = tensor.numpy(force=True).ravel("K").view(np.float32)
    # The sum of squares is the quicker test, but it may overflow.
    return math.isfinite(np.vdot(parts, parts)) or bool(np.isfinite(parts).all())


def _converted(name: str, value: Any, dtype: torch.dtype | None) -> Tensor:
    try:
        tensor = torch.from_numpy(np.require(value, requirements=["C", "W"]))
    except (TypeError, ValueError) as error:
        raise FronthaulError(f"{name} must be a NumPy array or a tensor of numbers") from error
    if dtype and tensor.is_complex() and not dtype.is_complex:
        raise FronthaulError(f"{name} must hold real numbers, not complex ones")
    return tensor.to(dtype)
