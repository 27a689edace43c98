"""Crack-initiation life N_i and failure life N_f from a record, after a test or during it."""

from dcpdlab.analysis.initiation.definitions import METHODS, compare_definitions, find_initiation
from dcpdlab.analysis.initiation.failure import find_failure
from dcpdlab.analysis.initiation.live import LiveDetector, replay
from dcpdlab.analysis.initiation.results import Alarm, Curve, Failure, Initiation

__all__ = [
    "METHODS",
    "Alarm",
    "Curve",
    "Failure",
    "Initiation",
    "LiveDetector",
    "compare_definitions",
    "find_failure",
    "find_initiation",
    "replay",
]
