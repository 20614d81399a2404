"""The library's version. It has a file of its own, so that any module can import it."""

__version__ = "0.4.0"
