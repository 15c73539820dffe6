"""Builds a network as Brian2's standalone C++ program: `python brian2_peer.py cuba|cobahh FOLDER`.

The program, FOLDER/main, prints the mean firing rate in Hz.
"""

import sys
from typing import Any

import brian2

CELLS, EXCITATORY, CHANCE = 4000, 3200, 0.02

CUBA = """
dv/dt = (ge + gi - (v + 49*mV)) / (20*ms) : volt (unless refractory)
dge/dt = -ge / (5*ms) : volt
dgi/dt = -gi / (10*ms) : volt
"""

COBAHH = """
dv/dt = (leak + sodium + potassium - ge*v - gi*(v + 80*mV)) / (200*pF) : volt
leak = 10*nS * (-60*mV - v) : amp
sodium = 20*uS * m*m*m*h * (50*mV - v) : amp
potassium = 6*uS * n*n*n*n * (-90*mV - v) : amp
dm/dt = (am*(1 - m) - bm*m) / ms : 1
dh/dt = (ah*(1 - h) - bh*h) / ms : 1
dn/dt = (an*(1 - n) - bn*n) / ms : 1
dge/dt = -ge / (5*ms) : siemens
dgi/dt = -gi / (10*ms) : siemens
u = v/mV + 63 : 1
am = 0.32 * (13 - u) / (exp((13 - u)/4) - 1) : 1
bm = 0.28 * (u - 40) / (exp((u - 40)/5) - 1) : 1
ah = 0.128 * exp((17 - u)/18) : 1
bh = 4 / (1 + exp((40 - u)/5)) : 1
an = 0.032 * (15 - u) / (exp((15 - u)/5) - 1) : 1
bn = 0.5 * exp((10 - u)/40) : 1
"""


def cuba() -> tuple[Any, str, str]:
    rules = {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 5 * brian2.ms}
    cells = brian2.NeuronGroup(CELLS, CUBA, method="euler", **rules)
    cells.v = "-60*mV + rand() * 10*mV"
    return cells, "ge += 1.62*mV", "gi -= 9*mV"


def cobahh() -> tuple[Any, str, str]:
    rules = {"threshold": "v > -20*mV", "refractory": 3 * brian2.ms}
    cells = brian2.NeuronGroup(CELLS, COBAHH, method="exponential_euler", **rules)
    cells.v = "-65*mV + randn() * 5*mV"
    cells.ge = "(4 + randn() * 1.5) * 10*nS"
    cells.gi = "(20 + randn() * 12) * 10*nS"
    return cells, "ge += 6*nS", "gi += 67*nS"


def build(name: str, folder: str) -> None:
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.seed(1)
    cells, excite, inhibit = {"cuba": cuba, "cobahh": cobahh}[name]()
    counter = brian2.SpikeMonitor(cells, record=False, name="counter")
    network = brian2.Network(cells, counter)
    for sources, effect in ((cells[:EXCITATORY], excite), (cells[EXCITATORY:], inhibit)):
        synapses = brian2.Synapses(sources, cells, on_pre=effect)
        synapses.connect(p=CHANCE)
        network.add(synapses)
    network.run(1 * brian2.second, namespace={})
    brian2.device.insert_code("main", f'printf("%g\\n", brian::_array_counter_N[0] / {CELLS}.0);')
    brian2.device.build(directory=folder, run=False)


build(*sys.argv[1:])
