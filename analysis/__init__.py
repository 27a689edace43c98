"""The science: `initiation`, `crack_size`, `life`, `fitting`, `tables` and `fem`."""

from dcpdlab.analysis.errors import AnalysisError, InputError

__all__ = ["AnalysisError", "InputError"]
