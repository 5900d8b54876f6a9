"""The errors that lrhurdle raises on purpose."""


class InputError(ValueError):
    """A file, table or setting cannot be used. The message gives the cause, the column and the remedy.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> try:
    ...     lh.Column(hurdle="half")
    ... except lh.InputError as error:
    ...     print(error)
    There is no hurdle 'half'. Choose None, 'full' or 'reduced'.
    """


class Cancelled(Exception):
    """Raise this from a ``progress`` callback to stop the work that calls it.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> def stop(fraction, message):
    ...     raise lh.Cancelled
    >>> try:
    ...     lh.LowRankHurdle(2).fit(load_example("zeros"), progress=stop)
    ... except lh.Cancelled:
    ...     print("Stopped.")
    Stopped.
    """
