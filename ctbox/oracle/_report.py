"""What a comparison found."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ._case import Case


@dataclass(frozen=True)
class Finding:
    """One comparison of a field, or of several that only mean something together."""

    field: str
    kind: str
    error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance

    def __str__(self) -> str:
        return f"{self.field} ({self.kind}): error {self.error:.2g}, tolerance {self.tolerance:.2g}"


def _severity(finding: Finding) -> float:
    return finding.error / finding.tolerance if finding.tolerance else inf if finding.error else -1


@dataclass(frozen=True)
class Outcome:
    """One case's findings, or the ``fault`` that left nothing to compare. With neither, it was skipped."""

    case: Case
    findings: tuple[Finding, ...] = ()
    fault: str = ""

    @property
    def failed(self) -> bool:
        return bool(self.fault) or not all(finding.passed for finding in self.findings)

    @property
    def passed(self) -> bool:
        return bool(self.findings) and not self.failed

    @property
    def worst(self) -> Finding | None:
        return max(self.findings, key=_severity, default=None)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"{self.case}: {self.fault or self.worst or 'nothing was compared'}"


@dataclass(frozen=True)
class Report:
    """The outcomes of a run. It has ``passed`` if no case failed and at least one was compared."""

    outcomes: tuple[Outcome, ...]

    @property
    def failures(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.failed]

    @property
    def passed(self) -> bool:
        return not self.failures and any(self.outcomes)

    @property
    def worst(self) -> Finding | None:
        """The finding whose error is largest beside its tolerance."""
        return max(
            (found for outcome in self.outcomes for found in outcome.findings), key=_severity, default=None
        )

    @property
    def smallest_failure(self) -> Outcome | None:
        def size(outcome: Outcome) -> int:
            return sum(value.size for value in outcome.case.inputs.values() if isinstance(value, np.ndarray))

        return min(self.failures, key=size, default=None)

    @property
    def repeat(self) -> str:
        """An expression that gives the smallest failing case again."""
        failure = self.smallest_failure
        if failure is None:
            return ""
        case = failure.case
        if case.index is None:
            place = [each.case for each in self.outcomes if each.case.routine == case.routine].index(case)
            return f"[case for case in cases if case.routine == {case.routine!r}][{place}]"
        return f"ctbox.oracle.cases({case.routine!r}, count={case.index + 1}, seed={case.seed})[{case.index}]"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        names = list(dict.fromkeys(outcome.case.routine for outcome in self.outcomes))
        total, passed, failed = len(self.outcomes), sum(map(bool, self.outcomes)), len(self.failures)
        subject = names[0] if len(names) == 1 else f"{len(names)} routines"
        line = f"{subject}: {'ok' if self.passed else 'FAILED'}, {passed} of {total} cases passed"
        if passed + failed < total:
            line += f", {total - passed - failed} had nothing to compare"
        lines = [line + (f"; worst field {self.worst}" if self.worst else "")]
        if self.failures:
            lines += [f"  smallest failing case: {self.smallest_failure}", f"  repeat it with: {self.repeat}"]
        return "\n".join(lines)
