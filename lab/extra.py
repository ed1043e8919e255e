"""The libraries that only the lab extra installs."""

import importlib.util

from retrobench.core.errors import UsageError


def require_lab_extra(command: str, module: str, package: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise UsageError(f"{command} needs {package}; install it with: pip install 'retrobench[lab]'")
