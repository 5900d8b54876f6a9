"""The errors that lrhurdle raises on purpose."""


class InputError(ValueError):
    """A file, table or setting cannot be used. The message gives the cause, the column and the remedy."""


class Cancelled(Exception):
    """Raise this from a ``progress`` callback to stop the work that calls it."""
