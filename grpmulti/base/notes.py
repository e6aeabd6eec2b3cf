"""What a model has to say of its data and its fit."""

from dataclasses import dataclass
from enum import StrEnum

from grpmulti.base.errors import Message, Option, warn


class NoteKind(StrEnum):
    """What a note is about. Code goes by this, never by its words. Model files hold the values."""

    REMARK = "remark"
    LOOKS_BINARY = "looks binary"
    NAMES_SAMPLES = "names samples"  # of a join, as it was worded before format 6


@dataclass(frozen=True)
class Note:
    fact: str  # in plain words, for any reader
    is_doubt: bool = False  # and so is shown as a warning
    advice: Message = ()  # for whoever runs the fit
    brief: str = ""  # free of figures, so that resamples with the same note can be counted
    on_samples: str = ""  # kept apart, since a summary and a file without its rows name no sample
    kind: NoteKind = NoteKind.REMARK

    @property
    def message(self) -> Message:
        return (f"{self.fact} ", *self.advice) if self.advice else (self.fact,)


def doubt(fact: str, *advice: str | Option) -> Note:
    """Warn of a fact, with advice, and return the fact as a note."""
    warn(*Note(fact, advice=advice).message)
    return Note(fact, is_doubt=True)
