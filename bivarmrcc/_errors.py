"""The one error that users are meant to see."""

from os import PathLike


class InputError(ValueError):
    """Bad input, or a job too large for its memory. The message names the cause and the cure."""

    def __init__(
        self,
        message: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        key: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.key = key

    def __str__(self) -> str:
        place = [str(self.file)] if self.file is not None else []
        if self.line is not None:
            place.append(f"line {self.line}")
        if self.key is not None:
            place.append(f"key '{self.key}'")
        return f"{', '.join(place)}: {self.message}" if place else self.message


class ForeignCheckpoint(InputError):
    """The file to restart from belongs to another job."""

    def __init__(self, difference: str, *, key: str | None = None) -> None:
        super().__init__(
            f"the checkpoint is of {difference}. Run without --restart, or give another --output.",
            key=key,
        )
