"""Debian offers all that the tests use, so nothing is skipped there. Other systems may not."""

import platform

import pytest


def need(what, present):
    """Skips the test, or the module that is being imported, and says what is missing."""
    if present:
        return
    if platform.freedesktop_os_release()["ID"] in ("debian", "raspbian"):
        pytest.fail(f"{what} is not installed; ./run test installs it", pytrace=False)
    pytest.skip(f"{what} is not installed", allow_module_level=True)
