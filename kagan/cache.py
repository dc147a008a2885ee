"""The MLflow models that releases 0.1.0 and 0.2.0 registered import `cache_folder` from this module."""

from kagan.runtime.folders import cache_folder

__all__ = ["cache_folder"]
