"""What can go wrong with an instrument."""


class InstrumentError(RuntimeError):
    """An instrument is the wrong one, refused a setting or reported an error."""


class LinkError(InstrumentError):
    """An instrument did not answer, or answered out of turn. Reconnecting may cure it."""


class StreamError(LinkError):
    """Samples were lost or scrambled. The stream must be restarted."""
