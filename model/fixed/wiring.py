"""The two forms of MLNet as wirings of the same stages. They mirror ``model.mlnet``."""

from dataclasses import replace

import numpy as np

from .builder import Builder
from .wires import Wire


def wire_coupled(b: Builder, counts: Wire) -> None:
    """Patches that are added into one picture between layers."""
    network, weights = b.network, b.network.weights
    patches = b.patches("start.patches", b.start("start.u", counts))
    z = b.shrink("start.z", weights["theta0"], b.matvec("start.W", weights["W0"], patches))

    for index in range(network.architecture.layers):
        name = f"layer{index + 1}"
        a, _, w, theta = network.architecture.layer_weights(weights, index)
        u = b.overlap_add(f"{name}.u", b.matvec(f"{name}.A", a, z), b.format(f"{name}.u"))
        g = Wire(f"{name}.g", b.clipped_format(f"{name}.g"))
        patches = b.patches(f"{name}.patches", b.gradient(g, counts, np.arange(counts.length), u))
        z = b.shrink(f"{name}.z", theta, z, b.matvec(f"{name}.W", w, patches))

    dz = b.matvec("output.D", weights["D"], z)
    u = b.overlap_add("output.u", dz, b.format("output.u", "rho_address"))
    b.lookup("output.x", network.rho, u, b.format("output.x", "output"))


def wire_independent(b: Builder, counts: Wire) -> None:
    """The paper's form: each patch with its own jots."""
    network, weights = b.network, b.network.weights
    side, s = network.architecture.patch, network.sensor.oversampling
    patches = b.patches("start.patches", counts)
    jots = b.transpose("start.jots", patches, (side, side, s, s), 1, 2, 0, 3)

    # With z₀ = 0 the first layer's rates are known, so it needs neither A nor Q.
    step = b.matvec("layer1.W", -weights["W"], _patch_gradient(b, "layer1", jots, None))
    z = b.shrink("layer1.z", weights["theta"], step)
    for index in range(1, network.architecture.layers):
        name = f"layer{index + 1}"
        step = b.matvec(f"{name}.W", weights["W"], _patch_gradient(b, name, jots, z))
        z = b.shrink(f"{name}.z", weights["theta"], z, step)

    dz = b.matvec("output.D", weights["D"], z, b.format("output.D", "rho_address"))
    pixels = b.lookup("output.rho", network.rho, dz, b.format("output.rho", "output"))
    b.overlap_add("output.x", pixels, pixels.format, average=True)


def _patch_gradient(b: Builder, name: str, jots: Wire, z: Wire | None) -> Wire:
    """``ρ′(Qz)·Hᵀ·∇ℓ(H·ρ(Az))``, with ``H`` as a pass along each axis. ``None`` is ``z = 0``."""
    network, rho = b.network, b.network.rho
    side, s = network.architecture.patch, network.sensor.oversampling
    blur = network.sensor.blur_matrix(side).toarray()

    rates: Wire | float = rho.scale
    if z is not None:
        az = b.matvec(f"{name}.A", network.weights["A"], z, b.format(f"{name}.A", "rho_address"))
        pixels = b.lookup(f"{name}.rho", rho, az, b.format(f"{name}.rho"))
        columns = b.matvec(f"{name}.H_columns", blur, pixels)
        rows = b.transpose(f"{name}.H_turn", columns, (side, side * s), 1, 0)
        rates = b.matvec(f"{name}.H_rows", blur, rows)

    groups = np.tile(np.arange(s * s).reshape(s, s), side).ravel()
    shares = replace(jots, name=f"{name}.jots", format=b.format(f"{name}.jots"))
    rows = b.matvec(f"{name}.Ht_rows", blur.T, b.gradient(shares, jots, groups, rates))
    columns = b.transpose(f"{name}.Ht_turn", rows, (side * s, side), 1, 0)
    clipped = b.clipped_format(f"{name}.g")
    if z is None:
        return b.matvec(f"{name}.g", rho.scale * blur.T, columns, clipped)

    back = b.matvec(f"{name}.Ht_columns", blur.T, columns)
    qz = b.matvec(f"{name}.Q", network.weights["Q"], z, b.format(f"{name}.Q", "rho_address"))
    slope = b.lookup(f"{name}.rho_slope", rho.slope, qz, b.format(f"{name}.rho_slope"))
    return b.multiply(f"{name}.g", slope, back, clipped)
