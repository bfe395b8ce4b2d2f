"""Sketches in GPU memory. Importing this package does not import CuPy."""

from pfdcmss.gpu.health import healthy, report

__all__ = ["healthy", "report"]
