"""The error for input that cannot be used. It lives in the lowest package that reads a user's files."""


class InputError(ValueError):
    """Input that cannot be used. Its message is one line that names the cause, and is shown with no traceback."""
