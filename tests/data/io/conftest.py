import warnings

import pytest

import grpmulti as gm


@pytest.fixture
def told(tmp_path):
    """Reads a file of the given content, and gives the result with the text of its warnings."""

    def told(content, name="table.txt", reader=gm.read_table, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = reader(tmp_path / name, **options)
        return result, " ".join(str(warning.message) for warning in caught)

    return told
