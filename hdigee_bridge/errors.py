"""The exceptions and the warning that the package raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the way out."""


class BackendError(RuntimeError):
    """A backend is missing or has failed. The message says how to fix it."""


class HdigeeWarning(UserWarning):
    """Something was decided for the user, or a result needs care."""
