"""The one error that users are meant to see, and plain words for those of the validator."""


class SeamwrightError(Exception):
    """Something that the user can put right. The message says what is wrong and where, then what to do."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


def plain_complaint(message: str) -> str:
    """Return Pydantic's complaint about a value so that it can follow that value's name: "should be a number"."""
    message = message.removeprefix("Value error, ").removeprefix("Input ").partition(", unable to parse")[0]
    return message.replace("a valid ", "a ").replace("a integer", "a whole number")
