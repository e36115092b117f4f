import pytest

from tests.formats.networks.support import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
