"""Where things lie, for tests at any depth."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
# Real data is not part of the project. A test that needs it is skipped where it is absent.
DATA = ROOT.parent / "shared" / "data"
