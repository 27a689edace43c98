"""Self-contained HTML reports and their plots."""

from dcpdlab.report.pages import render

__all__ = ["render"]
