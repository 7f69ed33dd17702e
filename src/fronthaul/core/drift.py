"""Whether a channel is so near an earlier one that a design may go on from the earlier design."""

import numpy as np
from torch import Tensor


def has_only_drifted(before: Tensor, now: Tensor, least: float) -> bool:
    """Whether each UE's channel in each group [group, UE, rx, tx] has the `least` likeness.

    Their likeness is |⟨a, b⟩| over the mean of ‖a‖² and ‖b‖², so a turn of the phase is no change.
    """
    a, b = (each.flatten(2).numpy(force=True) for each in (before, now))
    if a.shape != b.shape:
        return False
    mean_energy = (np.vecdot(a, a) + np.vecdot(b, b)).real / 2
    return bool((abs(np.vecdot(a, b)) >= least * mean_energy).all())
