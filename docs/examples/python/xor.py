"""The paper's XOR experiment, with the forward and both backward products on the chip."""

import torch
from torch import nn

import zen2sim.torch

for seed in range(1, 6):
    torch.manual_seed(seed)
    corners = torch.randint(2, (200, 2)) - 0.5
    x = corners + 0.2 * torch.randn(200, 2)
    target = -2 * corners.prod(1, keepdim=True)  # +0.5 for opposite signs
    model = nn.Sequential(nn.Linear(2, 16), nn.LeakyReLU(0.05), nn.Linear(16, 1))
    for name, tensor in model.named_parameters():
        nn.init.uniform_(tensor, -1, 1) if "weight" in name else nn.init.zeros_(tensor)

    chip = zen2sim.Chip("lab", {"firmware.conditioning": "off"}, seed)
    photonic = zen2sim.torch.convert(model, chip, gradients="in_situ")
    accuracies = []
    for network in (photonic, model):
        optimiser = torch.optim.SGD(network.parameters(), lr=0.03)
        for _ in range(80):
            optimiser.zero_grad()
            nn.functional.mse_loss(network(x), target).backward()
            optimiser.step()
        accuracies.append((network(x) * target > 0).float().mean())
    print(f"seed {seed}: {accuracies[0]:.3f} in situ, {accuracies[1]:.3f} in floating point")
