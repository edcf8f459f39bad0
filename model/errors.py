"""The one error that users are meant to see."""


class SeamwrightError(Exception):
    """Something that the user can put right. The message says what is wrong and where, then what to do."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))
