"""The exceptions that callers may catch."""


class VmotError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(VmotError, ValueError):
    """Bad input. The text names the file, the place and the cause."""
