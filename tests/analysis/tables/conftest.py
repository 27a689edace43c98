import pytest

from dcpdlab.analysis.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read them back as a table."""

    def save_and_read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return save_and_read
