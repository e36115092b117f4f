"""The protocol of docs/protocols.md. Play it with `slotcast run --protocol ask.py:Ask`."""

from slotcast import Protocol, Send


class Ask(Protocol):
    def __init__(self, node):
        super().__init__(node)
        self.owed = sorted(set(node.neighbours.values()))  # channels still to send on

    def act(self, slot):
        node = self.node
        if node.holds and self.owed and node.random.random() < 0.5:
            return Send(self.owed.pop(node.random.randrange(len(self.owed))))
        if not node.holds and node.random.random() < 0.1:
            channel = node.random.choice(list(node.neighbours.values()))
            return Send(channel, header=node.channel, message=False)
        return None  # listen

    def receive(self, slot, frame):
        if not frame.message and frame.header not in self.owed:
            self.owed.append(frame.header)
