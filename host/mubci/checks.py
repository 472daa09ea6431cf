"""The outcome of one check of a board, by `hil` or by `doctor`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    """`cause` is the likely one of a failure, if that is known."""

    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str
    cause: str | None = None

    @classmethod
    def of(cls, name: str, passed: bool, detail: str, cause: str | None = None) -> "Check":
        return cls(name, "passed" if passed else "failed", detail, cause)

    def to_json(self) -> dict[str, str | None]:
        return dict(vars(self))
