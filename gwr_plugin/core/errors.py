"""The one family of exceptions that the toolbox raises on purpose."""


class GwrError(Exception):
    """A run that ends without a result.

    Examples
    --------
    >>> issubclass(Refusal, GwrError) and issubclass(Cancelled, GwrError)
    True
    """


class Refusal(GwrError):
    """A request that cannot be met. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     Options(alpha=5)
    ... except Refusal as refusal:
    ...     print(refusal)
    The significance level (ALPHA) is 5. Give a value between 0 and 1, as 0.05.
    """


class Cancelled(GwrError):
    """The end of a run that the user stopped.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> button = SimpleNamespace(isCanceled=lambda: True, setProgress=id, setProgressText=id)
    >>> try:
    ...     fit(Dataset.example(), monitor=Monitor(button))
    ... except Cancelled:
    ...     print("stopped")
    stopped
    """

    def __init__(self) -> None:
        super().__init__("The run was cancelled. Nothing was written.")
