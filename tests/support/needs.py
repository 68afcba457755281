import os

import pytest


def require(present, reason):
    """Skip a test whose data or server is missing, except in CI, where every test must run."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
