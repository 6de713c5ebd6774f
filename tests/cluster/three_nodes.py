"""A real SLURM of a login node and two compute nodes, each in a network namespace that leads nowhere else.

login   public 10.2.0.1    its default route, and so the address that Dask would choose; no node reaches it
        inner  10.1.0.1    a bridge to the nodes
node1   inner  10.1.0.11   and island 10.3.0.11, which the login node does not reach
node2   inner  10.1.0.12   and island 10.3.0.12
"""

import secrets
import subprocess
from contextlib import ExitStack, contextmanager

from cluster import one_node

NODES = {"node1": 11, "node2": 12}
CONFIGURATION = """
SlurmctldHost={host}(10.1.0.1)
NodeName=node1 NodeAddr=10.1.0.11 CPUs=1 RealMemory=128000
NodeName=node2 NodeAddr=10.1.0.12 CPUs=1 RealMemory=128000
"""


class Network:
    def __init__(self):
        self._prefix = f"hierwd-{secrets.token_hex(3)}-"

    def on(self, host):
        """What to put before a command to run it there. `ip netns exec` would hide the cgroups from slurmd."""
        return [one_node.program("nsenter"), f"--net=/run/netns/{self._prefix}{host}"]

    def ip(self, host, *commands):
        command = [one_node.program("ip"), *(["-n", self._prefix + host] if host else []), "-batch", "-"]
        script = "\n".join(commands).replace("@", self._prefix)
        subprocess.run(command, input=script, text=True, capture_output=True, check=True)

    def set_link(self, node, state):
        self.ip("login", f"link set {node} {state}")


def _interface(name, address):
    return f"address add {address}/24 dev {name}", f"link set {name} up"


def _dead_end(name, address):
    return f"link add {name} type veth peer name beyond", "link set beyond up", *_interface(name, address)


@contextmanager
def network():
    """Raises CalledProcessError where namespaces are not allowed."""
    made = Network()
    with ExitStack() as stack:
        for host in ("login", *NODES):
            made.ip(None, f"netns add @{host}")
            stack.callback(made.ip, None, f"netns delete @{host}")
            made.ip(host, "link set lo up")
        made.ip("login", *_dead_end("public", "10.2.0.1"), "route add default dev public")
        made.ip("login", "link add inner type bridge", *_interface("inner", "10.1.0.1"))
        for node, number in NODES.items():
            cable = f"link add {node} type veth peer name inner netns @{node}"
            made.ip("login", cable, f"link set {node} master inner up")
            made.ip(node, *_interface("inner", f"10.1.0.{number}"), *_dead_end("island", f"10.3.0.{number}"))
        yield made


def start(folder, network):
    nodes = {node: network.on(node) for node in NODES}
    return one_node.start(folder, CONFIGURATION, login=network.on("login"), nodes=nodes)
