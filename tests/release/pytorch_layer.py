"""Checks the docs' PyTorch layer against the float reference, and its weights' way back in.

It needs PyTorch, which CI does not install.
"""

import re
import tempfile
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_model

from jotnet.model import import_weights, load_model, simulate
from jotnet.model.io.pictures import demo_picture
from jotnet.model.network.mlnet import forward

page = (Path(__file__).parents[2] / "docs/exchange.md").read_text()
exec(re.search(r"```py\n(.*?)```", page, re.S)[1], names := {})
model, signals = load_model("quality"), {}
network, shape, weights = model.network, model.architecture, model.network.weights
counts = model.counts(simulate(demo_picture()[100:148, 200:264], model))
forward(network, counts, probe=lambda name, value: signals.setdefault(name, value))


def kernels(atoms):
    return torch.tensor(atoms.reshape(-1, 1, shape.patch, shape.patch).swapaxes(2, 3).copy())


def channels_first(signal):
    return torch.tensor(signal.astype(float)).permute(2, 0, 1)[None]


net = torch.nn.Module()
sizes = shape.atoms, shape.patch, shape.stride
net.layers = torch.nn.ModuleList(names["Layer"](*sizes).double() for _ in range(shape.layers))
groups, clamp, z = network.groups, network.clamp, channels_first(signals["start.z"])
each = groups.thresholds, groups.readings, clamp.darkest, clamp.brightest, clamp.gain
for index, layer in enumerate(net.layers):
    own = {"A.weight": kernels(weights["A"][index].T), "W.weight": kernels(weights["W"][index])}
    layer.load_state_dict(own | {"theta": torch.tensor(weights["theta"][index, :, None, None])})
    constants = (torch.tensor(one.astype(float))[:, None, None] for one in each)
    z = layer(z, channels_first(counts), network.rho.scale, *constants)
    error = (z - channels_first(signals[f"layer{index + 1}.z"])).abs().max().item()
    print(f"layer {index + 1} differs by at most {error:.1e}")
    assert error < 1e-6

rest = {"W0": kernels(weights["W0"]), "D": kernels(weights["D"].T), "theta0": weights["theta0"]}
for name, value in rest.items():
    net.register_parameter(name, torch.nn.Parameter(torch.as_tensor(value)))
with tempfile.TemporaryDirectory() as folder:
    save_model(torch.nn.DataParallel(net).bfloat16(), path := f"{folder}/net.safetensors")
    found = import_weights(path, stride=shape.stride, rho="square").network
assert all(np.allclose(found.weights[name], weights[name], 2**-7, 1e-9) for name in weights)
print("its state in bfloat16 imports as the same weights")
