"""The paper's seven tables, each beside our own measurements."""

from pathlib import Path

PUBLISHED_FILES = Path(__file__).parents[1] / "published"
# Known without loading the catalogue, so that help can list them.
KEYS = sorted(file.stem for file in PUBLISHED_FILES.glob("*.csv"))
