"""Logs of packets, and counts of them, give the ratios that the packets had."""

import json
import random

import pytest

from tests.formats.networks.support import named_pairs, warned


def log(header="src,dst,seq", **heard):
    """A row for each number that each pair, such as `ab`, logged."""
    return f"{header}\n" + "".join(f"{a},{b},{n}\n" for (a, b), each in heard.items() for n in each)


def ratios(read, text, **options):
    network = read(text, radio="measured", allow_split=True, **options).network
    table = network.measurements
    rows = zip(table.ends.tolist(), table.channels.tolist(), table.ratios.tolist(), strict=True)
    return {
        network.ids[u] + network.ids[v] + (f" {channel}" if channel >= 0 else ""): ratio
        for (u, v), channel, ratio in rows
    }


@pytest.mark.parametrize(
    ("by_b", "by_c", "expected"),
    [
        (range(10), range(10, 20), (0.5, 0.5)),
        (range(0, 20, 2), range(1, 20, 2), (0.5, 0.5)),
        (range(1000, 1020), [1007], (1, 0.05)),
        ([*range(246, 256), *range(10)], [250, 3], (1, 0.1)),
        ([*range(246, 254), *range(2, 10)], [250], (0.8, 0.05)),
        ([*range(65526, 65536), *range(10)], [65530], (1, 0.05)),
        ([*range(256), *range(256)], range(0, 256, 2), (1, 0.25)),
        ([*range(10), *range(10)], range(10), (1, 0.5)),
        ([*range(1000), *range(1000)], range(500), (1, 0.25)),
        ([0, 0, 1, 1, 2, 3, 3, 3], [2, 2, 2, 2], (1, 0.25)),
        ([0, 1, 3, 2, 4, 5, 7, 6], [1, 0], (1, 0.25)),
        ([*range(30), 4, *range(30, 40)], [9], (1, 0.025)),
        ([*range(10), 51234, *range(10, 20)], [9], (1, 0.05)),
        (range(19, -1, -1), [12, 3], (1, 0.1)),
        (random.Random(1).sample(range(100), 100), [50, 3, 70, 20], (1, 0.04)),
        ([1, 2, 5, 6, 3, 4, 7, 8], [1, 2], (1, 0.25)),
        ([n % 256 for n in range(400) if not 230 <= n < 280], range(40), (0.875, 0.1)),
        (sorted((n for n in range(120) if n % 5 != 2), key=str), range(12), (0.8, 0.1)),
        (list(map(hex, range(20))), ["0xA"], (1, 0.05)),
        ([*range(200), *range(200)], [5, 100, 190, 20, 100, 195], (1, 0.015)),
    ],
    ids=[
        *["halves", "odd and even", "offset", "wrap", "loss at the wrap", "16 bits", "two passes"],
        *["restart", "restart at 1000", "duplicates", "out of turn", "late duplicate", "damaged"],
        *[
            "newest first",
            "shuffled",
            "two late",
            "wrap in an outage",
            "sorted as text",
            "hex",
            "restart that one receiver could take for a wrap",
        ],
    ],
)
def test_what_was_sent_follows_from_what_any_receiver_saw(read, by_b, by_c, expected):
    found = ratios(read, log(ab=by_b, ac=by_c, ba=range(20)))
    assert (found["ab"], found["ac"]) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_a_simulated_survey_gives_the_ratios_that_it_had(read, seed):
    rng = random.Random(seed)
    size, count = rng.choice([2**8, 2**16]), 900
    chances = {"b": 0.95, "c": rng.uniform(0.3, 0.7), "d": 0.05}
    number, restart = rng.randrange(size), rng.choice([None, 450])
    rows, arrived = [(0, "b", "a", 1), (1, "b", "a", 2)], dict.fromkeys(chances, 0)
    for time in range(count):
        if restart and time >= restart and 60 < number < size - 60:
            number, restart = 0, None
        for receiver, chance in chances.items():
            if rng.random() < chance:
                arrived[receiver] += 1
                rows += [(time, "a", receiver, number)] * rng.choice([1, 1, 1, 2])
        number = (number + 1) % size
    rng.shuffle(rows)
    text = "time,src,dst,seq\n" + "".join("{},{},{},{}\n".format(*row) for row in rows)
    found = ratios(read, text)
    for receiver, packets in arrived.items():
        assert found[f"a{receiver}"] == pytest.approx(packets / count, abs=0.005)


def test_the_assumptions_are_said(read):
    reading = read(log(ab=[254, 255, 0, 1, 1, *range(2, 30), 0, 1], ba=range(4)))
    assert warned(reading, "from the first to the last that any receiver saw, 38 in all")
    assert warned(reading, "Allowed for 1 wrap-around, 1 restart, 1 duplicate.")
    few = read(log(ab=range(20), ba=range(20), ca=[7]), allow_split=True)
    assert warned(few, "Far fewer packets were counted for c than the usual 20")
    assert warned(read(log(ab=range(10), ac=range(10, 20))), "No packet reached two receivers")


@pytest.mark.parametrize("step", [0, 10], ids=["a counter for each", "one counter"])
def test_each_channel_has_its_own_ratio(read, step):
    on_26 = [f"{number + step},26" for number in range(10)]
    on_11 = [f"{number},11" for number in range(10)]
    text = log("src,dst,seq,channel", ab=on_11 + on_26, ac=on_11[:4], ba=on_11 + on_26)
    found = ratios(read, text)
    assert (found["ab 11"], found["ab 26"], found["ac 11"], found.get("ac 26")) == (1, 1, 0.4, None)


def test_packets_that_hop_are_not_lost_on_the_other_channels(read):
    hops = [f"{number},{11 + number % 4}" for number in range(40)]
    text = log("src,dst,seq,channel", ab=hops, ac=hops[:10], ba=hops)
    found = ratios(read, text)
    assert (found["ab 12"], found["ac 14"]) == (1, 0.25)
    assert warned(read(text, allow_split=True), "one ratio for all its channels")


def test_channels_that_take_turns_with_the_same_numbers_stay_apart(read):
    turns = [f"{number},{channel}" for number in range(20) for channel in (11, 26)]
    found = ratios(read, log("src,dst,seq,channel", ab=turns, ac=turns[::2], ba=turns))
    assert (found["ac 11"], found.get("ac 26")) == (1, None)


def test_what_columns_states_wins_over_what_names_say(read):
    text = log("node,neighbour,n,pdr", ab=["0,1", "3,0.9"], ba=["0,1", "1,1"])
    assert ratios(read, text, columns="source=node,target=neighbour,seq=n")["ab"] == 0.5
    records = [{"node": "a", "neighbour": "b", "seq": number} for number in (0, 3)]
    records += [{"node": "b", "neighbour": "a", "seq": number} for number in (0, 1)]
    assert ratios(read, json.dumps(records), columns="source=node")["ab"] == 0.5
    both = log("src,dst,rssi,Abstand", ab=["-60,-9"], ba=["-60,-9"])
    assert not read(both, radio="sinr", columns="snr=Abstand", allow_split=True).network.links


def test_a_floor_just_under_the_other_strengths_is_warned_of_if_it_is_common(read):
    levels = {"ab": [-99], "ba": [-98], "ac": [-100], "ca": [-100]}
    assert not warned(read(log("src,dst,rssi", **levels), allow_split=True), "not heard")
    text = log("src,dst,rssi", **levels, bc=[-100], cb=[-100])
    assert warned(read(text, allow_split=True), "not heard")


def test_a_round_that_only_another_receiver_heard_counts_as_lost(read):
    first, second = ([f"{number},{round}" for number in range(10)] for round in (1, 2))
    found = ratios(read, log("src,dst,seq,round", ab=first, ac=second, ba=first))
    assert (found["ab"], found["ac"]) == (0.5, 0.5)


def test_a_row_with_no_strength_is_a_lost_packet(read):
    text = log("src,dst,seq,rssi", ab=["0,-60", "1,", "2,0", "3,-64"], ba=["0,-60", "1,-60"])
    assert ratios(read, text) == {"ab": 0.5, "ba": 1}
    assert read(text, radio="measured").network.measurements.strengths.tolist() == [-62, -60]


def test_a_node_logs_the_packets_of_its_neighbours(read):
    assert ratios(read, log("node,neighbour,seq", ba=range(4), ca=[1], ab=range(4)))["ac"] == 0.25


def test_a_packet_may_list_its_receivers(read):
    packets = [
        {"dev": "a", "fCnt": number, "rx": [{"gw": "b"}, {"gw": "c"}][: 1 + (number < 2)]}
        for number in range(8)
    ]
    text = "\n".join(map(json.dumps, packets))
    assert ratios(read, text, columns="source=dev,target=rx.gw")["ac"] == 0.25


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("received", ["1", "0", "0", "1", "1"]),
        ("acked", ["True", "False", "", "yes", "1"]),
        ("lost", ["0", "1", "1", "0", "0"]),
        ("status", ["OK", "timeout", "LOST", "OK", "OK"]),
        ("seq,received", ["0,1", "1,1", "4,1"]),
        ("sent,received", ["10,0", "90,60"]),
        ("tx_count,rx_count", ["100,60"]),
        ("Packets sent,Packets lost", ["100,40"]),
        ("received,lost", ["60,40"]),
        ("sent,received", ['"1,000",600']),
        ("sent,received", ["100,100", "200,200", "500,300"]),
        ("status", ["ok", "NO_ACK", "collision", "ok", "ok"]),
        ("failed", ["false", "true", "true", "false", "false"]),
        ("received", ["x", "", "", "x", "x"]),
        ("seq,success", ["0,1", "1,1", "4,1"]),
        ("seq,received", ["0,17.5", "1,", "2,", "3,19.5", "4,20.5"]),
        ("seq,sent,received", ["0,1.5,1.6", "1,2.5,", "2,3.5,", "3,4.5,4.6", "4,5.5,5.6"]),
        ("seq", ["0x0", "0x1", "0x4"]),
        ("seq,event", ["0,TX", "0,RX", "1,TX", "2,TX", "3,TX", "3,RX", "4,TX", "4,RX"]),
    ],
)
def test_flags_and_counts(read, header, rows):
    assert ratios(read, log(f"src,dst,{header}", ab=rows, ba=rows)) == {"ab": 0.6, "ba": 0.6}


def test_a_field_that_may_say_what_arrived_is_named_and_can_be_used(read):
    text = log("src,dst,seq,rtt", ab=["0,7.5", "1,", "2,8", "3,9"], ba=["0,7", "1,7"])
    assert warned(read(text), "Did not use the column 'rtt'. If that says whether a packet arrived")
    assert ratios(read, text, columns="received=rtt")["ab"] == 0.75


def test_a_stated_flag_must_be_one(read):
    words = log("src,dst,da", ab=["ja", "nein"], ba=["ja"])
    assert "line 2: the column 'da' has 'ja'" in read.refusal(words, columns="received=da")
    counts = log("src,dst,da", ab=[98], ba=[1])
    assert "how many were sent" in read.refusal(counts, columns="received=da")
    losses = log("src,dst,da", ab=["lost", "", "", ""], ba=[""])
    assert ratios(read, losses, columns="lost=da") == {"ab": 0.75, "ba": 1}


def test_pairs_that_only_repeat_are_warned_of(read):
    assert warned(read(log("src,dst,Nummer", ab=range(9), bc=[3])), "If the rows are packets")


def test_times_show_the_wraps_of_a_log_that_was_sorted_by_number(read):
    rows = sorted((time % 256, time) for time in range(1024) if time % 5 != 2)
    text = log("src,dst,seq,time", ab=[f"{number},{time}" for number, time in rows])
    assert ratios(read, text)["ab"] == pytest.approx(0.8, abs=0.001)


def test_a_burst_that_a_receiver_has_no_row_for_is_lost(read):
    bursts = [f"{round},11,100,100" for round in range(4)]
    text = log("src,dst,round,channel,sent,received", ab=bursts, ac=bursts[:1], ba=bursts)
    assert ratios(read, text)["ac 11"] == 0.25


@pytest.mark.parametrize(
    "text",
    [
        "seq,src,dst\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(["ab", "bc"] * 9)),
        "src,dst,dropped\na,b,0\nb,c,1\n",
        "src,dst,dropped\na,b,0\nb,c,3\n",
        "digraph { a -> b [seq=1]; a -> b [seq=5]; b -> c [seq=2] }",
        "graph { a -- b [ack=false]; b -- c [ack=true] }",
        "graph { a -- b [sent=3, received=9]; b -- c [sent=9, received=3] }",
    ],
)
def test_the_same_names_for_other_things_make_no_survey(read, text):
    network = read(text).network
    assert (named_pairs(network), network.pdr) == (["a-b", "b-c"], None)


def test_a_few_packets_too_many_are_duplicates(read):
    text = log("src,dst,sent,received", ab=["100,101"], ba=["100,90"])
    assert ratios(read, text) == {"ab": 1, "ba": 0.9}
    assert warned(read(text), "for duplicates, first at line 2")


def test_a_number_that_only_counts_the_rows_makes_no_survey(read):
    assert read(log(ab=[1], bc=[2], cd=[3])).network.pdr is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            log("src,dst,sent,received", ab=["60,100"], ba=["9,9"]),
            "line 2: it has 100 packets received of 60",
        ),
        (log("src,dst,received", ab=[90], ba=[0]), "no field says how many were sent"),
        (log(ab=[0, 1, "2o"]), "line 4: the column 'seq' has '2o'"),
        (log(ab=[0, 1, -1]), "line 4: the column 'seq' has '-1'"),
        (log(ab=range(0, 200_000, 9973)), "leaps by so much"),
        (log(ab=random.Random(1).choices(range(20), k=200)), "in no order"),
        (log("src,dst,seq,hops", ab=["0,1", "1,3"]), "its packets were forwarded"),
        (log("src,dst,seq,hops_away", ab=["0,0", "1,1"]), "its packets were forwarded"),
        ("node,src,dst,seq\nb,a,ffff,1\nc,a,ffff,2\n", "'ffff' stands for several nodes"),
        ("node,neighbor\na,b c\nb,a\nc,a\n", "'b c' stands for several nodes"),
        (log("src,dst,sent,received", ab=["100,101"], ba=["100,102"]), "101 packets received"),
        (log("src,dst,sent,lost", ab=["100,120"], ba=["100,1"]), "-20 packets received"),
        (
            "src,dst,seq,ch\n" + "".join(f"a,b{n},1,{n}\n" * 2 for n in range(300)),
            "too many channels",
        ),
    ],
    ids=range(13),
)
def test_what_cannot_be_counted_is_refused(read, text, message):
    assert message in read.refusal(text)


@pytest.mark.parametrize(("name", "level"), [("rssi", -70), ("snr", 9)])
def test_strengths_with_nothing_to_count_by_do_not_pass_for_perfect_links(read, name, level):
    even = log(f"src,dst,{name}", ab=[level] * 20, ba=[level] * 20)
    uneven = f"{even}a,c,{level}\nc,a,{level}\n"
    assert "listed from 1 to 20 times" in read.refusal(uneven)
    assert "nothing says how many packets were lost" in read.refusal(even, radio="sinr")
    for reading in read(even), read(uneven, radio="sinr", quality="rssi"):
        assert warned(reading, "may be far worse than they seem")


def test_an_snr_is_the_signal_over_whatever_the_noise_is(read):
    text = log("src,dst,SNR (dB)", ab=[0], ba=[3], bc=[-3], cb=[-3])
    for noise in -106.99, -80:
        network = read(text, radio="sinr", noise_dbm=noise, allow_split=True).network
        assert named_pairs(network) == ["a-b"]
        assert (network.measurements.strengths - noise).tolist() == pytest.approx([0, 3, -3, -3])
    assert warned(read(text), "Every pair is a link, whatever its SNR")
