"""The import paths that release 0.1 gave these classes."""

from fronthaul.schemes.rivals.unlimited import Linear, Nonlinear

__all__ = ["Linear", "Nonlinear"]
