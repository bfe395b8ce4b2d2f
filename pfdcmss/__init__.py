"""Time-faded heavy hitters of a stream, in constant memory, with bounds on every answer."""

__version__ = "0.1.0"
