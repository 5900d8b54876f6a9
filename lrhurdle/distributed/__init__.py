"""Dask tables, for the models. These are the models' hooks, which import Dask only once one is passed."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def is_dask_table(table: Any) -> bool:
    module = sys.modules.get("dask.dataframe")
    return isinstance(table, getattr(module, "DataFrame", ()))


def dask_table(table: Any, hidden: Any, threads: int) -> Any:
    from lrhurdle.distributed.source import DaskTable

    return DaskTable(table, hidden, threads)


def lazy_for_dask(method: Method) -> Method:
    """Makes a method that treats each row by itself answer a Dask table with a lazy one."""

    @wraps(method)
    def dispatch(model: Any, *arguments: Any, **options: Any) -> Any:
        if len(arguments) != 1 or not is_dask_table(arguments[0]):
            return method(model, *arguments, **options)
        from lrhurdle.distributed.results import by_partition

        return by_partition(model, method.__name__, arguments[0], options)

    return cast(Method, dispatch)
