"""Edge lists and K7 traces."""

import gzip
import io
import itertools

import networkx as nx
import pytest

from tests.formats.networks.support import named_pairs, warned

K7 = '{"node_count": 4, "channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "1,2,0.5\n2,3,7\n",
        "1.0 2.0 0.5\n2.0 3.0 7\n",
        "1 2 {}\n2 3 {'weight': 3, 'colour': 'red'}\n",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t3\n3\t2\n",
        "% sym unweighted\n% 2 3 3\n1 2\n2 3\n",
        "Source,Target,Type,Weight\n1,2,Undirected,1\n2,3,Undirected,1\n",
        "Links of hall B\n\nweight;to;from\n0,5;2;1\n1;3;2\n",
        "u v\n1 2\n2 3\n",
        "left right\n1 2\n2 3\n",
        "Node ID,Neighbor ID\n1,2\n2,3\n",
        "rssi,neighbour,node\n-70,2,1\n-60,3,2\n",
        "1 2\n2 2\n2 3 # the last\n1 2\n",
    ],
)
def test_edge_list(read, text):
    reading = read(text)
    assert (reading.format, named_pairs(reading.network)) == ("edgelist", ["1-2", "2-3"])
    assert len(reading.network) == 3


@pytest.mark.parametrize(
    "names", ["x y z", "u v w", "a b c", "node1 node2 node3", "s tx rx t", "a b start end c"]
)
def test_a_link_between_nodes_named_like_columns_is_not_a_header(read, names):
    graph = nx.path_graph(names.split())
    assert read("\n".join(nx.generate_edgelist(graph, data=False))).network.ids == names.split()


@pytest.mark.parametrize("data", [True, False])
def test_tuples_from_networkx_are_ids(read, data):
    network = read("\n".join(nx.generate_edgelist(nx.grid_2d_graph(2, 3), data=data))).network
    assert (network.ids[0], len(network), len(network.links)) == ("(0, 0)", 6, 7)


def test_three_numeric_columns_are_never_guessed_silently(read):
    text = "1 2 3\n2 3 4\n"
    guessed = read(text)
    assert guessed.format == "edgelist"
    assert warned(guessed, "read as a list of links")
    assert warned(guessed, "add --range")
    assert read(text, range=2).format == "positions"
    assert read(text, format="edgelist", quality="none").warnings == ()
    assert warned(read(text, format="edgelist", range=2), "--range 2 was not used")
    assert "Add --range" in read.refusal("1 2.5 3\n2 3 4\n")
    assert "--format edgelist" in read.refusal("1 2 3\n1 3 4\n", range=2)
    assert "--format edgelist" in read.refusal("source,target,x,y\na,b,0,0\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nb\nb c\n", "line 2: 'b' is not a link"),
        ("a b\nb New York\nb c\n", "line 2: 'b New York' is not a link"),
        ("0 1 2 3\n1 2\n2 3\n", "line 1"),
        ("source,target\na,b\nb,\n", "line 3: an end of the link is missing"),
        ("source,target,pdr\na,b,90\n", "line 2: pdr is '90'"),
        ("target,pdr\na,0.5\n", "a column for target but none for source"),
        ("id,x\n1,2\n2,3\n", "a column for x but none for y"),
    ],
)
def test_what_is_not_a_list_of_links_is_refused(read, text, message):
    assert message in read.refusal(text)


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_an_adjacency_list_is_refused(read, write, kind):
    saved = io.BytesIO()
    write(kind([(0, 1), (0, 2), (1, 2), (2, 0), (3, 4), (4, 3)]), saved)
    assert "adjacency list" in read.refusal(saved.getvalue())


@pytest.mark.parametrize("data", [{}, {"weight": 2}])
def test_a_multiline_adjacency_list_is_refused_without_its_preamble(read, data):
    graph = nx.Graph([(0, 1, data), (1, 2, data), (3, 4, data)])
    assert "adjacency list" in read.refusal("\n".join(nx.generate_multiline_adjlist(graph)))


def test_node_and_neighbour_head_links_between_names(read):
    network = read("node,neighbour,pdr\ndoor,hall,0.5\nhall,roof,1\n").network
    assert (network.ids, network.pdr.tolist()) == (["door", "hall", "roof"], [0.5, 1])


@pytest.mark.parametrize("generate", [nx.generate_edgelist, nx.generate_graphml, nx.generate_gml])
def test_a_link_that_never_delivers_is_left_out_and_named(read, generate):
    graph = nx.Graph([("a", "b", {"pdr": 0.9}), ("b", "c", {"pdr": 0.0})])
    reading = read("\n".join(generate(graph)), allow_split=True)
    assert (named_pairs(reading.network), len(reading.network)) == (["a-b"], 3)
    assert warned(reading, "Left out 1 link with a pdr of 0: b to c")


def test_a_pdr_holds_for_one_direction_only_if_pairs_come_both_ways(read):
    listed = read("src,dst,PDR (%)\na,b,90\nb,c,20\n", min_pdr=0.2)
    assert listed.network.pdr.tolist() == [0.9, 0.2]
    assert warned(listed, "each row holds for both")
    measured = read("src,dst,pdr\na,b,0.9\nb,a,0.7\nb,c,0.9\n", allow_split=True).network
    assert (named_pairs(measured), measured.pdr.tolist()) == (["a-b"], [0.7])
    assert named_pairs(measured, measured.interference) == ["b-c"]


def trace(*rows):
    return K7 + "".join(
        f"2018-01-11,{s},{d},{channel},-70,{pdr},100\n" for s, d, channel, pdr in rows
    )


def test_k7_that_lists_its_silence_takes_the_mean_of_each_channel(read):
    text = trace(
        *[(0, 1, 11, 0.1), (0, 1, 11, 0.7), (0, 1, 12, 0.7), (1, 0, "", 1)],
        *[(1, 2, 11, 0.9), (2, 1, 11, 0.4), (0, 2, 11, 0.9), (0, 3, 11, 0), (3, 0, 11, 0)],
    )
    reading = read(gzip.compress(text.encode()), allow_split=True)
    network = reading.network
    assert (reading.format, len(network), named_pairs(network)) == ("k7", 4, ["0-1"])
    assert network.pdr.tolist() == [pytest.approx(0.55)]
    assert named_pairs(network, network.interference) == ["0-2", "1-2"]
    for least in 0.2, 0:
        assert named_pairs(read(text, min_pdr=least, allow_split=True).network) == ["0-1", "1-2"]


def test_k7_with_lists_of_channels_and_empty_cells(read):
    rows = [("a", "b", "[11;12]", 0.2), ("a", "b", "[13, 14]", 1), ("b", "a", '"[11,12]"', 1)]
    rows += [("", "", "[11]", 0.1), ("a", "", "[11]", 0.1), ("a", "b", "[11]", "")]
    reading = read(trace(*rows).replace(",channel,", ",channels,"))
    assert reading.network.pdr.tolist() == [0.6]
    assert warned(reading, "Skipped 3 rows")
    assert warned(reading, "states 4 nodes, but its rows name 2")


def test_k7_counts_the_bursts_and_channels_that_a_receiver_missed(read):
    rows = [(0, 1, 11, 1)] * 4 + [(0, 1, 12, 1), (0, 2, 11, 0.8), (1, 0, 11, 1), (2, 0, 11, 1)]
    assert read(trace(*rows), min_pdr=0.1).network.pdr.tolist() == [1, 0.1]
    assert "The highest that joins all nodes is --min-pdr 0.1." in read.refusal(trace(*rows))
    headless = trace(*rows).partition("\n")[2].replace("pdr", "prr")
    assert read(headless, min_pdr=0.1).network.pdr.tolist() == [1, 0.1]


@pytest.mark.parametrize("telling", [(1, 2, 11, 0), (1, 2, "[11]", 0), (2, 0, "[11;12]", 1)])
def test_k7_with_a_zero_or_a_list_of_channels_has_left_no_burst_out(read, telling):
    rows = [(0, 1, 11, 1)] * 4 + [(0, 2, 11, 0.8), (1, 0, 11, 1), (2, 0, 11, 1), telling]
    assert read(trace(*rows)).network.pdr.tolist() == [1, 0.8]


def test_k7_does_not_blame_a_node_whose_senders_took_their_turn_early(read):
    rows = [
        f"{turn},{turn},{turn + side},11,-70,1,100\n" for turn in range(1, 9) for side in (-1, 1)
    ]
    assert not warned(read(K7 + "".join(rows), allow_split=True), "stopped receiving")


def test_k7_takes_rows_without_a_channel_where_a_channel_has_none(read):
    rows = [(0, 1, 11, 1), (0, 1, "", 0.4), (0, 2, "[12;13]", 0.9), (1, 0, "", 1), (2, 0, "", 1)]
    assert read(trace(*rows)).network.pdr.tolist() == pytest.approx([0.6, 0.6])


@pytest.mark.parametrize(("last", "stopped"), [(3, True), (8, False), (9, False)])
def test_k7_warns_of_a_node_that_stops_receiving(read, last, stopped):
    rows = [
        f"2018-01-11T0{hour}:0{sender},{sender},{receiver},11,-70,1,100\n"
        for hour in range(10)
        for sender, receiver in itertools.permutations(range(3), 2)
        if receiver != 2 or hour <= last
    ]
    reading = read(K7 + "".join(reversed(rows)), allow_split=True)
    assert warned(reading, "stopped receiving") == stopped
    assert warned(reading, "trace: 2 (after 2018-01-11T03:01).") == stopped


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link 1 2\nlink 2 3\n", "column 1 holds a keyword such as 'link'"),
        ("e,a,b\ne,b,c\ne,c,d\ne,d,a\n", "keyword such as 'e'"),
        ("rssi 1 2 -60\nrssi 2 1 -61\nrssi 2 3 -99\n", "keyword such as 'rssi'"),
        ("g 1 2 -60\ng 2 1 -60\n" * 4 + "n 1 -105 4\n", "keyword such as 'g'"),
        ("node 1\nnode 2\nnode 3\n", "keyword such as 'node'"),
        ("a -> b\nb -> c\n", "column 2 holds a keyword such as '->'"),
        ("1 hears 2\n2 hears 3\n", "keyword such as 'hears'"),
        ("4 5\n1 2 7\n2 3 7\n3 4 7\n", "line 1: it counts 4 nodes and 5 links, but the rest"),
    ],
)
def test_what_would_pass_for_links_is_refused_by_name(read, text, message):
    assert message in read.refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "hub a\nhub b\n",
        "hub a 3\nhub b 4\n",
        "gw 1 -60\ngw 2 -70\n",
        "1 hub {}\n2 hub {}\n",
        "from to w\nhub 1 3\nhub 2 4",
    ],
)
def test_a_true_star_is_read(read, text):
    assert len(read(text).network.links) == 2


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("3 2\n1 2\n1 3\n", "123"),
        ("3 2\n1 2 7\n1 3 9\n", "123"),
        ("3,2\na,b\na,c\n", "abc"),
        ("3 2\n0 1\n1 0\n0 2\n2 0\n", "012"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 1\n", "213"),
        ("4 2\n1 2\n1 4\n", "1243"),
    ],
)
def test_a_line_of_counts_is_no_link(read, text, ids):
    reading = read(text, allow_split=True)
    assert (reading.network.ids, len(reading.network.links)) == (list(ids), 2)
    assert warned(reading, f"it counts {len(ids)} nodes and 2 links")


@pytest.mark.parametrize("text", ["1 2\n2 3\n3 4\n", "90 2\n2 3\n3 4\n", "4 2\n2 3\n3 9\n"])
def test_a_first_link_that_only_resembles_counts_is_kept(read, text):
    assert len(read(text).network.links) == 3


def test_k7_names_the_line_of_a_bad_ratio(read):
    assert "line 4: pdr is '1.5'" in read.refusal(trace((0, 1, 11, 1), (1, 0, 11, 1.5)))
