"""The one kind of error that users see."""


class InputError(ValueError):
    """Input that cannot be used. Its message is one line that names the cause, and is shown with no traceback."""
