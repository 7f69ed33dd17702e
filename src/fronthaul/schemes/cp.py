"""The import path that release 0.1 gave this class."""

from fronthaul.schemes.rivals.cp import CompressAndPrecode

__all__ = ["CompressAndPrecode"]
