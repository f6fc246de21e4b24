"""An error as the page holds it, with its file and key kept apart from its wording."""

import re
from dataclasses import dataclass
from typing import Self

from rdsim.app.workspace import Workspace
from rdsim.errors import InputError, RunError


@dataclass(frozen=True)
class Problem:
    """Something wrong, to show beside a control or above the map. It reads as the error that it came from."""

    text: str
    key: str = ""  # of the scenario, if one is at fault
    sources: tuple[str, ...] = ()  # the file and the key that are named before the text

    @classmethod
    def of(cls, error: InputError | RunError, workspace: Workspace) -> Self:
        """The problem in an error, with files called by the names that the user knows."""
        shorten = workspace.shorten_paths
        if isinstance(error, RunError):
            return cls(shorten(str(error)), error.key or "")
        sources = tuple(shorten(str(source)) for source in (error.file, error.key) if source)
        return cls(shorten(error.problem), error.key or "", sources)

    def __str__(self) -> str:
        return ": ".join([*self.sources, self.text])

    def beside(self, control: str) -> str:
        """The text to show beside a control, where there is no need to begin by naming that."""
        sources = self.sources[1:] if self.sources[:1] == (control,) else self.sources
        return ": ".join([*sources, self.text])

    def is_in(self, table: str) -> bool:
        """Whether the key at fault is this table of the scenario, or lies within it."""
        return re.split(r"[.\[]", self.key)[0] == table
