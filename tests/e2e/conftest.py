import contextlib

import pytest

from harness import Daemon, RawClient, ScriptedProjector, Simulator
from specs import Bench


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def daemon(cleanup, tmp_path):
    """Starts projectord. At the end it must stop cleanly, with nothing from the sanitizers."""
    return lambda config, **options: cleanup.enter_context(Daemon(tmp_path, config, **options))


@pytest.fixture
def simulator(cleanup):
    return lambda *arguments, **options: cleanup.enter_context(Simulator(*arguments, **options))


@pytest.fixture
def scripted(cleanup):
    return lambda replies: cleanup.enter_context(ScriptedProjector(replies))


@pytest.fixture
def raw_client(cleanup):
    return lambda port, **options: cleanup.enter_context(RawClient(port, **options))


@pytest.fixture(scope="module")
def chromium():
    from browser import Chromium  # which skips the test where there is no browser
    with Chromium() as started:
        yield started


@pytest.fixture
def bench(daemon, scripted):
    return lambda model, **options: Bench(daemon, scripted, model, **options)
