"""Everything that `dcpdlab analyze` works out about one run file or table."""

from dcpdlab.assessment.options import AnalysisOptions
from dcpdlab.assessment.result import Assessment
from dcpdlab.assessment.steps import assess

__all__ = ["AnalysisOptions", "Assessment", "assess"]
