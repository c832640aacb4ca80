"""The one error that users can cause."""


class SSMImputeError(Exception):
    """The data, the model or an option cannot be used. The message gives the cause and the remedy."""
