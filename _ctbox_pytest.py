"""The pytest plugin of ``ctbox.oracle``. It lives outside the package, whose import would load NumPy."""

import re
from collections.abc import Callable
from itertools import count
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("ctbox").addoption(
        "--oracle-update", action="store_true", help="write the golden files of the oracle_golden fixture"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "oracle(*routines, count=20, seed=0): run the test once for each case, as oracle_case"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    marks = list(metafunc.definition.iter_markers("oracle")) if "oracle_case" in metafunc.fixturenames else []
    if marks:
        from ctbox import oracle

        cases = [
            case
            for mark in marks
            for name in mark.args or oracle.routines()
            for case in oracle.cases(name, **mark.kwargs)
        ]
        metafunc.parametrize("oracle_case", cases, ids=[f"{case.routine}-{case.index}" for case in cases])


@pytest.fixture
def oracle_case() -> None:
    """One case of the routines that the test's ``oracle`` mark names."""
    pytest.fail("oracle_case needs a mark, such as @pytest.mark.oracle('sb03md')", pytrace=False)


@pytest.fixture
def oracle_golden(request: pytest.FixtureRequest) -> Callable[..., None]:
    """Hold a mapping of results, or recorded calls, to this test's file in ``golden/``."""
    from hashlib import sha256

    from ctbox.oracle._golden import difference, pin

    name = request.node.nodeid.partition("::")[2]
    if not re.fullmatch(r"\w{1,100}", name, re.ASCII):  # the digest keeps apart names that look alike
        name = (
            re.sub(r"\W+", "-", name, flags=re.ASCII)[:100].strip("-")
            + "-"
            + sha256(name.encode()).hexdigest()[:8]
        )
    calls = count(1)

    def golden(results: Any, *, rtol: float = 1e-10) -> None:
        __tracebackhide__ = True
        number = next(calls)
        path = (
            request.path.parent / "golden" / request.path.stem / f"{name}{f'.{number}' * (number > 1)}.json"
        )
        if request.config.getoption("oracle_update"):
            pin(path, results, rtol)
        elif not path.exists():
            pytest.fail(f"{path} does not exist. Write it with: pytest --oracle-update", pytrace=False)
        elif found := difference(path, results, rtol):
            pytest.fail(
                f"{found}\nIf that is intended, rewrite {path} with: pytest --oracle-update", pytrace=False
            )

    return golden
