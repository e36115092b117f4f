"""Each radio's definition, in the agents' statement and in the verifier's."""

import math

import numpy as np
import pytest

from slotcast.model.events import Tx
from slotcast.radios import portable
from slotcast.radios.choice import radio_of
from slotcast.verification.rule import statement_of
from tests.radios.networks import on_a_line, read, table


@pytest.fixture(params=["agents", "verifier"])
def chance(request):
    """Of receiving, and from whom, when these nodes send on the listener's channel."""

    def chance(network, listener, *senders, headers=None):
        number, tuned = network.numbers[str(listener)], network.channels.tolist()
        frames = {
            network.numbers[str(node)]: Tx(
                1, str(node), tuned[number], "m", (headers or {}).get(node)
            )
            for node in senders
        }
        if request.param == "verifier":
            due = statement_of(network).due(frames, tuned)
            best, value = next((each[2:] for each in due if each[0] == number), (None, 0))
        else:
            sent = dict.fromkeys(frames, tuned[number])
            contents = {sender: frame.header_digest for sender, frame in frames.items()}
            got = radio_of(network).hear(sent, dict(enumerate(tuned)), contents).get(number)
            best, value = (got.best, got.chance) if got else (None, 0)
        return (value, network.ids[best]) if best is not None and value else (0, None)

    return chance


@pytest.mark.parametrize(
    ("senders", "received"),
    [
        *([[90], 0.999], [[100], 0.92], [[105], 0.71], [[110], 0.34], [[120], 0.002]),
        *([[60, -60], 0.42], [[60, -66], 0.90], [[80, -100], 0.86], [[80, -120], 0.99]),
        [[95, -160], 0.83],
    ],
)
def test_the_ten_values_measured_in_ns3(chance, senders, received):
    value, sender = chance(on_a_line(0, *senders), 0, *range(1, len(senders) + 1))
    assert (value, sender) == (pytest.approx(received, abs=0.03), "1")


def formula(sinr, frame_bytes=127):
    terms = ((-1) ** k * math.comb(16, k) * math.exp(20 * sinr * (1 / k - 1)) for k in range(2, 17))
    return (1 - math.fsum(terms) / 30) ** (8 * frame_bytes)


def test_every_setting_enters_the_formula(chance):
    settings = {"tx_dbm": -12, "noise_dbm": -95, "path_loss_exponent": 2.5, "loss_at_1m": 40}
    network = on_a_line(0, 60, frame_bytes=20, **settings)
    snr = 10 ** ((-12 - 40 - 25 * math.log10(60) + 95) / 10)
    assert 0.1 < chance(network, 0, 1)[0] == pytest.approx(formula(snr, 20), abs=1e-11)


def test_nearer_than_a_metre_is_a_metre(chance):
    assert chance(on_a_line(0, 0, -1), 0, 1, 2) == (pytest.approx(formula(1), abs=1e-4), "1")


def test_senders_far_below_the_noise_add_up(chance):
    network = on_a_line(0, 100, *range(600, 700))
    noise = 10**-10.699
    powers = [10**-4.66777 / metres**3 for metres in (100, *range(600, 700))]
    assert max(powers[1:]) < noise / 100
    expected = formula(powers[0] / (noise + sum(powers[1:])))
    assert chance(network, 0, *range(1, 102))[0] == pytest.approx(expected, abs=1e-11)
    assert expected < 0.3 < 0.9 < chance(network, 0, 1)[0]


def test_no_frame_is_tried_below_minus_five_decibels(chance):
    assert [chance(on_a_line(0, x, frame_bytes=1), 0, 1)[0] > 0 for x in (150, 151)] == [
        True,
        False,
    ]


def test_latitude_and_longitude_are_metres(chance):
    degrees = 105 / (6_371_008.8 * math.pi / 180) / math.cos(math.radians(60))
    network = read(f"id,lat,lon,channel\n0,60,5,1\n1,60,{5 + degrees},1\n", radio="sinr")
    assert chance(network, 0, 1)[0] == pytest.approx(chance(on_a_line(0, 105), 0, 1)[0], abs=1e-6)


def test_gains_go_one_way_and_meet_each_listeners_own_noise(chance):
    gains = "gain 1 2 -100\ngain 2 1 -100\ngain 3 1 -90\nnoise 1 -100 4\nnoise 2 -99 4\n"
    network = read(gains, radio="sinr", channels=1)
    assert chance(network, 1, 2)[0] == pytest.approx(formula(1))
    assert chance(network, 2, 1)[0] == pytest.approx(formula(10**-0.1))
    assert (chance(network, 1, 3)[0], chance(network, 3, 1)[0]) == (1, 0)
    quieter = read(gains, radio="sinr", channels=1, noise_dbm=-103, tx_dbm=-3)
    assert chance(quieter, 2, 1)[0] == pytest.approx(formula(1))


def test_shadowing_is_normal_mutual_and_stays_with_its_pair():
    def decibels(network):
        everyone = np.arange(len(network))
        return 10 * np.log10(radio_of(network).block(everyone, everyone, 1)[1])

    places = range(0, 900, 3)
    shaded = on_a_line(*places, shadowing_db=8, seed=5)
    shadowing = decibels(shaded) - decibels(on_a_line(*places))
    drawn = shadowing[np.triu_indices(300, 1)]
    assert np.allclose(shadowing, shadowing.T)
    assert (drawn.mean(), drawn.std()) == pytest.approx((0, 8), abs=0.1)
    assert np.mean(abs(drawn) > 16) == pytest.approx(0.0455, abs=0.004)
    assert abs(np.corrcoef(shadowing[0, 2:], shadowing[1, 2:])[0, 1]) < 0.15
    odd = np.arange(300) % 2 == 0
    assert (decibels(shaded.among(odd)) == decibels(shaded)[odd][:, odd]).all()
    assert not np.allclose(decibels(on_a_line(*places, shadowing_db=8, seed=6)), decibels(shaded))


STAR = [("a", "x", 0.6, -70), ("x", "a", 0.9, -70), ("b", "x", 0.8, -73), ("c", "x", 0.1, -90)]


def test_measured_has_a_ratio_for_each_direction_and_any_two_frames_collide(chance):
    network = table(*STAR, ("d", "x", 0, -60))
    assert [chance(network, *pair)[0] for pair in ("xa", "ax", "xb", "bx")] == [0.6, 0.9, 0.8, 0]
    assert chance(network, "x", "a", "c")[0] == 0
    assert chance(network, "x", "a", "d")[0] == 0.6


def test_measured_has_a_ratio_for_each_channel(chance):
    text = "src,dst,channel,pdr\na,b,11,0.9\na,b,12,0.3\nb,a,11,1\nb,a,12,1\nb,a,13,1\n"
    networks = [read(text, radio="measured", channel_set=[channel]) for channel in (11, 12, 13)]
    assert [chance(network, "b", "a")[0] for network in networks] == [0.9, 0.3, 0]


def test_capture_needs_its_margin_over_the_sum_of_the_others(chance):
    network = table(*STAR, capture=3)
    assert chance(network, "x", "a", "b") == (0.6, "a")
    assert chance(network, "x", "b", "c") == (0.8, "b")
    assert chance(network, "x", "a", "b", "c")[0] == 0


def test_identical_frames_count_as_the_best_of_them(chance):
    measured = table(*STAR, identical_frames="combine")
    assert chance(measured, "x", "a", "b", "c") == (0.8, "b")
    assert chance(measured, "x", "a", "b", "c", headers={"c": "other"})[0] == 0
    sinr = on_a_line(0, 101, -100, identical_frames="combine")
    assert chance(sinr, 0, 1, 2) == chance(sinr, 0, 2)
    assert chance(sinr, 0, 1, 2, headers={1: "other"})[0] < 0.01
    ideal = on_a_line(
        0, 15, 5, -5, radio="ideal", range=9, interference_range=20, identical_frames="combine"
    )
    assert chance(ideal, 0, 1, 2, 3) == (1, "2")
    assert chance(ideal, 0, 1)[0] == chance(ideal, 0, 1, 2, headers={1: "other"})[0] == 0


@pytest.mark.parametrize(
    ("name", "values", "bits"),
    [
        ("exp", np.linspace(-60, 60, 999), "0x1.dc26c32572a3fp+3"),
        ("log", np.geomspace(1e-12, 1e12, 999), "0x1.fc8b7f138bdeap-1"),
        ("cos", np.linspace(-7, 7, 999), "-0x1.cee28b36603aap-1"),
    ],
)
def test_portable_arithmetic_is_accurate_and_gives_these_bits_on_every_host(name, values, bits):
    function = getattr(portable, name)
    assert function(values) == pytest.approx(getattr(np, name)(values), rel=1e-13, abs=1e-14)
    assert float(function(np.array([2.7]))[0]).hex() == bits
