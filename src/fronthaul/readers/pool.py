"""Draw drops from a pool of candidate users, as DeepMIMO and ray tracers give them."""

from dataclasses import dataclass, replace

import numpy as np

from fronthaul.channels.sources import MIN_TRAINING_DROPS
from fronthaul.errors import FronthaulError
from fronthaul.readers.files import ChannelFile
from fronthaul.symbols import generator


def is_pool(file: ChannelFile, ues: int) -> bool:
    """Whether the file's UEs are candidates, rather than the UEs of its drops.

    They are if there are more than `ues`, and the file has only one drop or more UEs than the RUs
    have antennas.
    """
    _, _, users, _, tx = file.channel.shape
    return users > ues and (file.geometries == 1 or users > tx)


@dataclass(frozen=True)
class Pool:
    """Users of a file in a random order. A user is in one drop at most, for each geometry.

    Attributes:
        users: Their numbers on the file's ue axis.
        has_path: [geometry, user] over all the file's users, in every snapshot.
    """

    file: ChannelFile
    users: np.ndarray
    has_path: np.ndarray

    @classmethod
    def of(cls, file: ChannelFile, seed: int) -> "Pool":
        """All users that have a path."""
        has_path = np.min(file.has_path().reshape(file.geometries, file.group, -1), axis=1)
        order = generator(seed, "pool").permutation(has_path.shape[1])
        return cls(file, order[has_path.any(0)[order]], has_path)

    def parted(self, ues: int) -> tuple["Pool", "Pool | None"]:
        """A fifth of the users for the test, and the others for training if they are enough."""
        cut = max(ues, len(self.users) // 5)
        test, train = (replace(self, users=part) for part in np.split(self.users, [cut]))
        enough = len(test._members(ues)) and len(train._members(ues)) >= MIN_TRAINING_DROPS
        return (test, train) if enough else (self, None)

    def drawn(self, ues: int, most: int) -> ChannelFile:
        """At most so many groups of `ues` users, each with all its snapshots."""
        file, members = self.file, self._members(ues)[:most]
        if not members:
            count = self.has_path.sum(1).max()
            raise FronthaulError(
                f"{file.label} has {count} user(s) with a path, too few for drops of {ues}: "
                f"set scenario.ues={count}"
            )

        def dealt(array: np.ndarray) -> np.ndarray:
            snapshots = array.reshape(file.geometries, file.group, *array.shape[1:])
            return np.concatenate([snapshots[geometry][:, :, users] for geometry, users in members])

        return file.mapped(dealt)

    def _members(self, ues: int) -> list[tuple[int, np.ndarray]]:
        """The geometry and the users of each drop. The geometries take turns."""
        heard = [self.users[row[self.users]] for row in self.has_path]
        return [
            (geometry, users[start : start + ues])
            for start in range(0, len(self.users), ues)
            for geometry, users in enumerate(heard)
            if start + ues <= len(users)
        ]
