"""Where the public data sets lie. They are not in the repository, so their tests may skip."""

import os
from pathlib import Path

DATA = Path(os.environ.get("TEST_DATA_DIR") or Path(__file__).parents[3] / "shared" / "data")
