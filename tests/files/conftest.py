import pytest

from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import FileOptions
from cellweave.model.settings import Settings
from cellweave.radio.units import UNITS


@pytest.fixture
def read(tmp_path):
    """Reads content as a file; `stations` is the content of a second one."""

    def read(content, unit="dbm", stations=None, settings=None, **options):
        path = tmp_path / "signals"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if stations is not None:
            options["stations"] = tmp_path / "stations"
            options["stations"].write_text(stations)
        model = Settings(unit=unit, **settings or {})
        return read_file(path, UNITS[unit], FileOptions(**options), settings=model)

    return read
