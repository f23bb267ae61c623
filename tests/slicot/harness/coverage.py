"""A pytest plugin that prints how each routine was checked."""

import pytest


class Coverage:
    def __init__(self, config):
        self.is_required = config.getoption("require_checked")
        self.replayed, self.defined, self.cross_checked = set(), set(), set()
        self.calls = self.agreed = 0

    def pytest_runtest_logreport(self, report):
        for key, value in report.user_properties if report.when == "call" and report.passed else []:
            if key == "defined":
                self.defined.add(value)
            elif key == "cross-checked":
                self.cross_checked.update(value)
            elif key == "replayed":
                name, calls, agreed = value
                self.calls += calls
                self.agreed += agreed
                self.replayed |= {name} if agreed else set()

    def unchecked(self):
        from .specs import AVAILABLE

        return sorted(set(AVAILABLE) - self.replayed - self.defined)

    def pytest_sessionfinish(self, session):
        if self.is_required and self.unchecked():
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if not self.is_required:
            return
        from ctbox import slicot

        from .specs import AVAILABLE, RELEASE

        terminalreporter.section(f"routines of SLICOT {RELEASE}")
        rows = {
            "wrapped": len(AVAILABLE),
            "replayed": f"{len(self.replayed)} ({self.calls} calls, {self.agreed} of them equal to rounding)",
            "checked another way": len(self.defined - self.replayed),
            "unchecked": f"{len(self.unchecked())} {' '.join(self.unchecked())}",
            "also compared with ctrlsys": len(self.cross_checked),
            "in later releases, not run": len(slicot.routines()) - len(AVAILABLE),
        }
        for label, value in rows.items():
            terminalreporter.line(f"{label:<28}{value}")
