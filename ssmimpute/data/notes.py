"""What the steps from rows to days have to say."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    log: list[str] = field(default_factory=list)  # What was done.
    warnings: list[str] = field(default_factory=list)  # What may make the results wrong.
