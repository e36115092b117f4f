"""The quick way through a network.json whose ids are numbers reads what the general way does."""

import itertools

import pytest

from slotcast.formats.networks.network_json import Numbering, decode_network, write_network
from slotcast.model.networks.generation import generate_network
from slotcast.support.errors import InputError


def outcome(data):
    try:
        return decode_network(data).links.array.tolist()
    except InputError as error:
        return str(error)


def test_every_small_edit_of_a_link_gives_the_same_either_way(tmp_path, monkeypatch):
    write_network(generate_network(12, 2, side=150), tmp_path / "network.json")
    data = (tmp_path / "network.json").read_bytes()
    first = data.rindex(b'{"source"')
    files = [data, data[:first] + b'{"source":"","tar10get":"11"}\n]}']
    for at, cut, new in itertools.product(range(first, len(data)), (0, 1), (b"", b"0", b"9", b"s")):
        files.append(data[:at] + new + data[at + cut :])
    quick = list(map(outcome, files))
    monkeypatch.setattr(Numbering, "of_digits", lambda *_: None)
    assert quick == list(map(outcome, files))
    monkeypatch.setattr(Numbering, "of_digits", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        outcome(data)
