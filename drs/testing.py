"""The pytest fixtures, for a project that names them: `pytest_plugins = ["drs.testing"]`.

They live in `drs.pytest_plugin`, which pytest normally loads by itself under the name `drs`.
"""

from typing import TYPE_CHECKING, Any

import pytest

from drs import pytest_plugin

if TYPE_CHECKING:
    from drs.pytest_plugin import arpanet, drs_lab, drs_service

__all__ = ["arpanet", "drs_lab", "drs_service"]


def __getattr__(name: str) -> Any:
    # If the fixtures were plain attributes, pytest would find them here and define them twice.
    if name in __all__:
        return getattr(pytest_plugin, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def pytest_addoption(pluginmanager: pytest.PytestPluginManager) -> None:
    """Register the plugin, unless pytest already has it. Pytest calls this on loading us."""
    if getattr(pluginmanager.get_plugin("drs"), "__name__", None) == "arpanet_drs_pytest":
        return
    # Taking the name `drs`, where it is free, keeps pytest from loading its own copy later.
    taken = pluginmanager.has_plugin("drs") or pluginmanager.is_blocked("drs")
    pluginmanager.register(pytest_plugin, None if taken else "drs")
