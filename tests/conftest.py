import os

# One BLAS thread a process: the tests run side by side, and some fork.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--require-checked",
        action="store_true",
        help="print how each SLICOT routine was checked, and fail if one was not",
    )


def pytest_configure(config):
    from tests.slicot.harness.coverage import Coverage

    if not hasattr(config, "workerinput"):
        config.pluginmanager.register(Coverage(config))
