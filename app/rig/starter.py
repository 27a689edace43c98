"""The commented test and rig files that `init` writes and `demo` runs."""

from pathlib import Path

TEMPLATES = Path(__file__).parent / "templates"
STARTER_TEST = TEMPLATES / "test.toml"
STARTER_RIG = TEMPLATES / "rig.toml"
