import pytest

from foresift.data.reading import load
from foresift.settings.reading import ReadSettings


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file and return its path."""

    def save(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def loaded(saved):
    """Load data with some settings. Text with a line break is first saved as a file."""

    def run(data, horizon=None, **settings):
        is_content = isinstance(data, bytes) or (isinstance(data, str) and "\n" in data)
        return load(saved(data) if is_content else data, ReadSettings(**settings), horizon)

    return run


@pytest.fixture
def dates_of():
    """The dates of a panel as text, or the next `horizon` of its first series."""

    def labels(panel, horizon=None):
        stamps = panel.stamps if horizon is None else panel.future_stamps(horizon)[0]
        return [panel.calendar.label(stamp) for stamp in stamps]

    return labels
