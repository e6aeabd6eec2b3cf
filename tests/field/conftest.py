import pytest

from tests.field.formats import X, Y


@pytest.fixture(autouse=True)
def in_a_folder_with_the_study(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv")
    X.to_csv("x.csv")
