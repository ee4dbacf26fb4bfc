import pytest

from .captures import Decoder


@pytest.fixture
def decode(tmp_path):
    return Decoder(tmp_path)
