"""One run of the precoder for all the schemes that ask for the same link."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from torch import Tensor

from fronthaul.network import Network

if TYPE_CHECKING:
    from fronthaul.core.link import Link

_active: ContextVar["SharedLinks | None"] = ContextVar("shared links", default=None)


class Request(NamedTuple):
    """The arguments of a precoder's call, and the precoder."""

    precoder: object
    network: Network
    channel: Tensor
    distortion: float
    uncertainty: Any

    def repeats(self, other: "Request") -> bool:
        return (
            self.precoder is other.precoder
            and self.distortion == other.distortion
            and self.uncertainty is other.uncertainty
            and self.channel.equal(other.channel)
        )


@dataclass
class SharedLinks:
    """The links that precoders have designed for one network while this was `in_use`.

    Attributes:
        seconds: What those calls took, which does not count towards any scheme's speed.
    """

    network: Network
    seconds: float = 0.0
    _links: list[tuple[Request, "Link"]] = field(default_factory=list)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with _using(self):
            yield

    def link(self, request: Request, design: Callable[[], "Link"]) -> "Link":
        began = time.perf_counter()
        link = next((link for earlier, link in self._links if request.repeats(earlier)), None)
        if link is None:
            with _using(None):  # A precoder may call another.
                link = design()
            self._links.append((request, link))
        self.seconds += time.perf_counter() - began
        return link


def shared(request: Request, design: Callable[[], "Link"]) -> "Link":
    """The link for a request: from the `SharedLinks` in use for its network, or else designed."""
    links = _active.get()
    return links.link(request, design) if links and links.network == request.network else design()


@contextmanager
def _using(links: SharedLinks | None) -> Iterator[None]:
    token = _active.set(links)
    try:
        yield
    finally:
        _active.reset(token)
