"""Errors whose message is meant for the user."""


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the fix."""


class AnalysisError(RuntimeError):
    """The input was well formed, but no trustworthy result follows from it."""
