"""What a check found."""

import textwrap
from dataclasses import dataclass, field


@dataclass(frozen=True, repr=False)
class Report:
    """What a check found. A report is true when there is no fault, and `str` gives its text.

    Attributes:
        faults: An explanation of each fault, under the fault's name.
        notes: Remarks that are not faults.
    """

    faults: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether no fault was found."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self.faults) or 'passed'}>"

    def __str__(self) -> str:
        count = len(self.faults)
        noun = "fault" if count == 1 else "faults"
        heading = f"Found {count} {noun}." if count else "All checks passed."
        points = [*self.faults.values(), *(f"Note: {note}" for note in self.notes)]
        wrapper = textwrap.TextWrapper(88, "- ", "  ", break_on_hyphens=False)
        return "\n".join([heading, *map(wrapper.fill, points)])
