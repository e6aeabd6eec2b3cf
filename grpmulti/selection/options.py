"""The settings of a fit."""

from dataclasses import dataclass, fields
from typing import Any

from grpmulti.arguments import check_number, check_whole_number
from grpmulti.errors import GrpmultiError, check_choice, examples, suggestion

METHOD_NAMES = {"sess": "SeSS", "sccs": "SCCS", "adaptive": "Adaptive"}


@dataclass(frozen=True)
class Options:
    """The arguments of `MultiGroupModel.fit`, checked."""

    method: str = "sess"
    lambda1: float = 1
    lambda2: float = 1
    gamma: float | None = None
    threshold: float | None = None
    criterion: str = "response"
    score: str = "calibrated"
    patience: int = 0
    shrinkage: float = 0

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHOD_NAMES)
        check_choice("criterion", self.criterion, ("response", "group"))
        check_choice("score", self.score, ("calibrated", "trace"))
        check_number("lambda1", self.lambda1)
        check_number("lambda2", self.lambda2)
        check_number("shrinkage", self.shrinkage)
        check_whole_number("patience", self.patience)
        if self.gamma is not None:
            check_number("gamma", self.gamma)
        if self.threshold is not None:
            check_number("threshold", self.threshold)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                hint = suggestion(name, known) or f" They are {examples(known, 9)}."
                raise GrpmultiError(f"{name!r} is not among the options of a fit.{hint}")
        return cls(**keywords)

    @property
    def effective_threshold(self) -> float:
        if self.threshold is None:
            return 1.0 if self.method == "sess" else 0.0
        return float(self.threshold)
