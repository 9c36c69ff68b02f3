import pytest

from epiclaims.cli.main import main


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The study of `epiclaims init`, in the current folder."""
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    return tmp_path / "study.yaml"
