"""Wins back what a digit classifier loses on a noisy chip: tuned on one, tested on another."""

import copy

import torch
from sklearn.datasets import load_digits
from torch import nn

import zen2sim.torch

# A cheap chip: the noise of `system`, coarse DACs, and devices close enough to need no calibration.
NOISY = {
    "input.dac.bits": 3,
    "weights.dac.bits": 4,
    "spread.phase": 0.02,
    "spread.path_difference": 0,
    "firmware.calibrate": "never",
    "firmware.conditioning": "off",
}
pixels, digits = load_digits(return_X_y=True)
x, y = torch.tensor(pixels).float() / 16, torch.tensor(digits)


def train(network: nn.Module, rows: torch.Tensor, epochs: int) -> nn.Module:
    optimiser = torch.optim.Adam(network.parameters(), lr=0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)
    for _ in range(epochs):
        for batch in rows[torch.randperm(len(rows))].split(200):
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(x[batch]), y[batch]).backward()
            optimiser.step()
        schedule.step()
    return network


print("seed  float  on the chip  after more float epochs  after fine-tuning")
for seed in range(1, 6):
    torch.manual_seed(seed)
    training, test = torch.randperm(len(x)).split(1200)
    model = train(nn.Sequential(nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 10)), training, 30)
    longer = train(copy.deepcopy(model), training, 30)
    own = zen2sim.Chip("system", NOISY | {"chip.seed": seed}, seed)
    tuned = train(zen2sim.torch.convert(model, own), training, 30)

    other = zen2sim.Chip("system", NOISY | {"chip.seed": 100 + seed}, 100 + seed)
    networks = [model, *(zen2sim.torch.convert(n, other) for n in (model, longer, tuned))]
    scores = [(network(x[test]).argmax(1) == y[test]).float().mean() for network in networks]
    print("{:4}  {:5.3f}  {:11.3f}  {:23.3f}  {:17.3f}".format(seed, *scores))
