import pytest

from slotcast.formats import output
from slotcast.support.errors import InputError


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), output.replacing(tmp_path / "file") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_folder_whose_set_up_is_interrupted_is_removed(tmp_path):
    with pytest.raises(KeyboardInterrupt), output.claiming(tmp_path / "run", "first", b""):
        (tmp_path / "run" / "logs").mkdir()
        (tmp_path / "run" / "logs" / "log").touch()
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_of_two_that_both_found_a_folder_empty_only_one_gets_it(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "require_empty", lambda _: None)
    with (
        output.claiming(tmp_path, "first", b"winner"),
        pytest.raises(InputError, match="never overwritten"),
        output.claiming(tmp_path, "first", b"loser"),
    ):
        pass
    assert (tmp_path / "first").read_bytes() == b"winner"
