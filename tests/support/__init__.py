"""What the tests share. Nothing here uses the package's own arithmetic."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
SHARED = ROOT.parent / "shared"
T_YR = 31.536  # in one g/s

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data in ../shared is absent"
)
