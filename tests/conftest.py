"""Fixtures for the whole suite."""

import os

import pytest

from ssarc_bench.bench.measuring.threads import ONE_THREAD_ENVIRONMENT, one_thread
from ssarc_bench.bench.solvers.registry import NotInstalled
from ssarc_bench.problems.cutest import installation


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test that asks for a peer which is not installed, and say how to get it."""
    try:
        return (yield)
    except NotInstalled as absence:
        pytest.skip(str(absence))


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep tests and their subprocesses out of the user's cache; xdist workers share one."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(installation.CACHE_VARIABLE, str(folder / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """A BLAS's idle threads spin, which slows the other tests."""
    with pytest.MonkeyPatch.context() as patch, one_thread():
        for name, value in ONE_THREAD_ENVIRONMENT.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def cutest(_private_cache):
    """Skip the test unless real CUTEst is usable."""
    if faults := installation.faults():
        pytest.skip("needs CUTEst; not usable: " + ", ".join(fault.part for fault in faults))
