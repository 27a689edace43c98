"""Statistics of test results: S-N curves, strain-life constants and prediction scores."""

from dcpdlab.analysis.fitting.scoring import Score, score_predictions
from dcpdlab.analysis.fitting.sn import fit_sn
from dcpdlab.analysis.fitting.sn_curve import SnFit
from dcpdlab.analysis.fitting.strain_constants import StrainLifeFit, fit_strain_life

__all__ = ["Score", "SnFit", "StrainLifeFit", "fit_sn", "fit_strain_life", "score_predictions"]
