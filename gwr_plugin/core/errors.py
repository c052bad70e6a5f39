"""The one family of exceptions that the toolbox raises on purpose."""


class GwrError(Exception):
    """A run that ends without a result."""


class Refusal(GwrError):
    """A request that cannot be met. The message names the cause and the remedy."""


class Cancelled(GwrError):
    """The user stopped the run."""

    def __init__(self) -> None:
        super().__init__("The run was cancelled. Nothing was written.")
