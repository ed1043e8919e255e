"""What the other packages share: value types, errors and file formats."""

from retrobench.core.errors import DataError, RetrobenchError, UsageError
from retrobench.core.running.parallel import Workers
from retrobench.core.version import __version__

__all__ = ["DataError", "RetrobenchError", "UsageError", "Workers", "__version__"]
