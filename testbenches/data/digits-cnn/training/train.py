"""Draws digits, trains the bundled network on them, and writes model.onnx and test.npz."""

from pathlib import Path

import numpy as np
import numpy.typing as npt
import torch
from torch import nn

SIDE = 16
TRAINING_IMAGES = 20_000
TEST_IMAGES = 500
EPOCHS = 6
BATCH = 100

# Each digit is one stroke through points of a keypad that is 3 wide and 5 high: 0 is at the top
# left, and e at the bottom right.
STROKES = "139db51 31d 315ce 157bdc 0682e 2067bdc 139db76 02d 13bd951 87315bd".split()


def draw(digit: int, random: np.random.Generator) -> npt.NDArray[np.uint8]:
    """With a shaky hand, a random slant, size and place, and a noisy camera."""
    keys = np.array([int(key, 16) for key in STROKES[digit]])
    points = np.stack([(keys % 3 - 1) * 3.2, (keys // 3 - 2) * 2.6], 1)
    points += random.normal(0, 0.75, points.shape)
    points = points @ (np.eye(2) + random.normal(0, 0.15, (2, 2))) + random.normal(7.5, 0.8, 2)
    pixels = np.stack(np.meshgrid(np.arange(SIDE), np.arange(SIDE)), -1)[:, :, None] - points[:-1]
    steps = np.diff(points, axis=0)
    along = np.clip((pixels * steps).sum(-1) / (steps**2).sum(-1), 0, 1)
    distance = np.linalg.norm(pixels - along[..., None] * steps, axis=-1).min(-1)
    ink = np.exp(-((distance / random.uniform(0.7, 1.3)) ** 2))
    image = np.clip(ink + random.normal(0, 0.2, ink.shape), 0, 1)
    return np.asarray(np.round(15 * image) * 17, np.uint8)


def draw_set(count: int, seed: int) -> tuple[torch.Tensor, torch.Tensor]:
    random = np.random.default_rng(seed)
    labels = np.arange(count) % 10
    images = np.stack([draw(int(digit), random) for digit in labels])[:, None]
    return torch.from_numpy(images), torch.from_numpy(labels)


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.norm1 = nn.Conv2d(1, 16, 3, padding=1), nn.BatchNorm2d(16)
        self.conv2, self.norm2 = nn.Conv2d(16, 32, 3, padding=1), nn.BatchNorm2d(32)
        self.hidden = nn.Linear(32 * (SIDE // 4) ** 2, 32)
        self.classifier = nn.Linear(32, 10)

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        x = torch.max_pool2d(self.norm1(self.conv1(images.float() / 255)).relu(), 2)
        x = torch.max_pool2d(self.norm2(self.conv2(x)).relu(), 2)
        logits: torch.Tensor = self.classifier(self.hidden(x.flatten(1)).relu())
        return logits


def main() -> None:
    torch.manual_seed(1)
    images, labels = draw_set(TRAINING_IMAGES, seed=1)
    network = Network()
    optimizer = torch.optim.Adam(network.parameters())
    steps = EPOCHS * TRAINING_IMAGES // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=steps)
    for _ in range(EPOCHS):
        for rows in torch.randperm(TRAINING_IMAGES).split(BATCH):
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(images[rows]), labels[rows]).backward()
            optimizer.step()
            schedule.step()

    images, labels = draw_set(TEST_IMAGES, seed=2)
    print("accuracy", (network.eval()(images).argmax(1) == labels).float().mean().item())
    folder = Path(__file__).resolve().parents[1]
    np.savez_compressed(folder / "test.npz", images=images.numpy(), labels=labels.numpy())
    torch.onnx.export(
        network,
        (images[:1],),
        folder / "model.onnx",
        input_names=["images"],
        output_names=["logits"],
        dynamic_axes={"images": {0: "batch"}, "logits": {0: "batch"}},
        dynamo=False,
    )


if __name__ == "__main__":
    main()
