"""A tour and its trees as one structure that compiled code can edit, measure and roll back.

The rules:
- Every node has at most one edge `up`, and an edge goes by the number of its lower node.
- Sources come first and are leaves. Where a route passes through a source, a junction lies on top of it.
- A junction has two nodes below it. Tour edges point up too, so the tour is the one cycle, and a junction on it
  has the one before it and one tree below.
- On a track there is no cycle. Each tree hangs from a foot, which slides along `line`.
- Every edit first calls `remember`, and keeps the two total lengths true.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from basestation.planning import polyline
from basestation.planning.compiled import inner
from basestation.planning.geometric.forest import Design, Forest
from basestation.planning.plan import RP, Floats, Ints

NONE = -1
SOURCE, JUNCTION, FOOT, DOCK, SPARE = range(5)


class Node(Protocol):
    x: float
    y: float
    length: float
    """Of the edge up."""
    up: int
    left: int
    right: int
    kind: int
    on_tour: int
    segment: int
    """For a foot or a source, the nearest segment of the line."""
    number: int
    remembered_in: int
    """Like the next two, the number of the last move that did this to the node."""
    walked_in: int
    queued_in: int
    next_queued: int


class State(Protocol):
    tree_length: float
    tour_length: float
    price: float
    """The metres of tree that one metre of tour is worth."""
    spare: int
    """The first unused node; `up` leads to the next."""
    move: int
    remembered: int
    first_queued: int
    last_queued: int
    random: int


class Nodes(Protocol):
    def __getitem__(self, number: int) -> Node: ...
    def __setitem__(self, number: int, node: Node) -> None: ...
    def __len__(self) -> int: ...


class Linkage(NamedTuple):
    nodes: Nodes
    journal: Nodes
    """The nodes that this move has changed, as they were."""
    state: State
    line: Floats


def records(layout: type, count: int) -> Any:
    """A zeroed array of records with the fields of a protocol."""
    return np.zeros(count, np.dtype((np.record, list(layout.__annotations__.items()))))


def columns(linkage: Linkage) -> Any:
    """The nodes, to be read or written a field at a time."""
    return linkage.nodes


def copy(linkage: Linkage) -> Linkage:
    state = records(State, 1)
    state[0] = linkage.state
    return linkage._replace(nodes=columns(linkage).copy(), state=state[0])


def on_tour(forest: Forest, sources: int, ring: Ints, dock: int | None) -> Linkage:
    """The linkage whose tour visits the forest's roots in the order `ring`. The dock is one of them."""
    builder = _Builder(forest, sources)
    stops = []
    for root in ring.tolist():
        if root == dock:
            stops.append(builder.add(DOCK, root, []))
        stops += [builder.add(JUNCTION, root, [branch]) for branch in builder.branches[root]]
    for before, stop in zip(np.roll(stops, 1).tolist(), stops, strict=True):
        builder.nodes["right"][stop], builder.nodes["up"][before] = before, stop
    builder.nodes["on_tour"][stops] = True
    return builder.finish(np.zeros((2, 2)))


def on_line(forest: Forest, sources: int, line: Floats) -> Linkage:
    """The linkage of a forest whose roots are on the line."""
    builder = _Builder(forest, sources)
    for root in np.flatnonzero(forest.parents == RP).tolist():
        for branch in builder.branches[root]:
            builder.add(FOOT, root, [branch])
    return moved_to(builder.finish(line), line)


def moved_to(linkage: Linkage, line: Floats) -> Linkage:
    """A copy whose feet stand on another line, each as near as can be to the node below it."""
    moved = copy(linkage)._replace(line=np.array(line, order="C"))
    nodes, points = columns(moved), positions(moved)
    feet = nodes["kind"] == FOOT
    below = np.maximum(nodes["left"], nodes["right"])
    near = polyline.closest(line, points[np.where(feet, below, nodes["number"])])
    nodes["segment"] = near.segments
    place(moved, np.where(feet[:, None], near.points, points))
    return moved


def positions(linkage: Linkage) -> Floats:
    return np.column_stack([columns(linkage)["x"], columns(linkage)["y"]])


def place(linkage: Linkage, points: Floats) -> None:
    """Move every node, and measure afresh."""
    nodes = columns(linkage)
    nodes["x"], nodes["y"] = points.T
    has_edge = (nodes["up"] != NONE) & (nodes["kind"] != SPARE)
    nodes["length"] = np.where(has_edge, np.hypot(*(points - points[nodes["up"]]).T), 0.0)
    linkage.state.tour_length = float(nodes["length"][nodes["on_tour"] == 1].sum())
    linkage.state.tree_length = float(nodes["length"][nodes["on_tour"] == 0].sum())


def to_forest(linkage: Linkage) -> Forest:
    nodes = columns(linkage)
    is_root = (nodes["on_tour"] == 1) | (nodes["kind"] == FOOT) | (nodes["kind"] == SPARE)
    return Forest(positions(linkage), np.where(is_root, RP, nodes["up"]))


def to_design(linkage: Linkage) -> Design:
    nodes = columns(linkage)
    ups = nodes["up"].tolist()
    ring = [int((nodes["on_tour"] + (nodes["kind"] == DOCK)).argmax())]
    while ups[ring[-1]] != ring[0]:
        ring.append(ups[ring[-1]])
    forest = to_forest(linkage)
    return Design(polyline.closed(forest.positions[ring]), forest)


class _Builder:
    """Turns each tree of a forest into branches in which sources are leaves and junctions have two nodes below."""

    def __init__(self, forest: Forest, sources: int) -> None:
        self.nodes = records(Node, 2 * sources + 3)  # a junction or foot for each source, a dock, and two to spare
        self.nodes["up"] = self.nodes["left"] = self.nodes["right"] = NONE
        self.nodes["number"] = np.arange(len(self.nodes))
        self.branches = [[node] if node < sources else [] for node in range(len(forest.parents))]
        self._forest = forest
        self._spots = list(range(sources))
        parents = forest.parents.tolist()
        for node in reversed(forest.preorder()):
            if parents[node] != RP:
                branches = self.branches[node]
                while len(branches) > 1:
                    branches.append(self.add(JUNCTION, node, [branches.pop(), branches.pop()]))
                self.branches[parents[node]] += branches

    def add(self, kind: int, spot: int, below: list[int]) -> int:
        """A new node at the position of the forest's node `spot`."""
        number = len(self._spots)
        self._spots.append(spot)
        self.nodes["kind"][number] = kind
        for side, lower in zip(("left", "right"), below, strict=False):
            self.nodes[side][number], self.nodes["up"][lower] = lower, number
        return number

    def finish(self, line: Floats) -> Linkage:
        used, total = len(self._spots), len(self.nodes)
        self.nodes["kind"][used:] = SPARE
        self.nodes["up"][used:-1] = np.arange(used + 1, total)
        linkage = Linkage(self.nodes, records(Node, total), records(State, 1)[0], line)
        linkage.state.spare, linkage.state.price, linkage.state.random = used, 1.0, 1
        place(linkage, self._forest.positions[self._spots + [0] * (total - used)])
        return linkage


@inner
def distance(node: Node, x: float, y: float) -> float:
    return math.sqrt((node.x - x) * (node.x - x) + (node.y - y) * (node.y - y))


@inner
def begin_move(state: State) -> None:
    state.move += 1
    state.remembered = 0
    state.first_queued = NONE


@inner
def remember(linkage: Linkage, number: int) -> Node:
    """The node, now safe to change."""
    node, state = linkage.nodes[number], linkage.state
    if node.remembered_in != state.move:
        linkage.journal[state.remembered] = node
        state.remembered += 1
        node.remembered_in = state.move
    return node


@inner
def enqueue(linkage: Linkage, number: int) -> None:
    """Note that a node may no longer be in its best position."""
    if number == NONE:
        return
    node, state = linkage.nodes[number], linkage.state
    if node.queued_in != state.move and node.kind != SOURCE:
        node.queued_in, node.next_queued = state.move, NONE
        if state.first_queued == NONE:
            state.first_queued = number
        else:
            linkage.nodes[state.last_queued].next_queued = number
        state.last_queued = number


@inner
def set_length(state: State, node: Node, length: float) -> None:
    if node.on_tour:
        state.tour_length += length - node.length
    else:
        state.tree_length += length - node.length
    node.length = length


@inner
def set_on_tour(state: State, node: Node, is_on_tour: int) -> None:
    change = (is_on_tour - node.on_tour) * node.length
    state.tour_length += change
    state.tree_length -= change
    node.on_tour = is_on_tour


@inner
def detach(linkage: Linkage, number: int) -> int:
    """Remove a node's edge, and return the node that it led to."""
    node = remember(linkage, number)
    upper = remember(linkage, node.up)
    if upper.left == number:
        upper.left = NONE
    else:
        upper.right = NONE
    node.up = NONE
    set_length(linkage.state, node, 0.0)
    return upper.number


@inner
def attach(linkage: Linkage, number: int, to: int) -> None:
    """Give a node with no edge one to a node with room below."""
    node, upper = remember(linkage, number), remember(linkage, to)
    if upper.left == NONE:
        upper.left = number
    else:
        upper.right = number
    node.up = to
    set_length(linkage.state, node, distance(node, upper.x, upper.y))


@inner
def new_node(linkage: Linkage, x: float, y: float) -> Node:
    node = remember(linkage, linkage.state.spare)
    linkage.state.spare = node.up
    node.x, node.y, node.kind, node.up = x, y, JUNCTION, NONE
    enqueue(linkage, node.number)
    return node


@inner
def split(linkage: Linkage, edge: int, x: float, y: float) -> int:
    """Put a new junction into an edge. It has room for one more node below."""
    middle = new_node(linkage, x, y)
    middle.on_tour = linkage.nodes[edge].on_tour
    attach(linkage, middle.number, detach(linkage, edge))
    attach(linkage, edge, middle.number)
    return middle.number


@inner
def dissolve(linkage: Linkage, number: int) -> None:
    """Take out a junction or foot that has lost a node below it."""
    node = remember(linkage, number)
    if node.kind == JUNCTION:
        lower = node.left if node.right == NONE else node.right
        upper = detach(linkage, number)
        detach(linkage, lower)
        attach(linkage, lower, upper)
        enqueue(linkage, lower)
        enqueue(linkage, upper)
    node.kind, node.on_tour, node.up = SPARE, 0, linkage.state.spare
    linkage.state.spare = number
