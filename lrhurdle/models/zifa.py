"""The public path of `ZIFA`."""

from lrhurdle.models.baselines.zifa import ZIFA

__all__ = ["ZIFA"]
