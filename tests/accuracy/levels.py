"""Compares the statistical level with the signal level on seeded products.

PYTHONPATH=build/python python tests/accuracy/levels.py [--platforms lab] [--cases jitter]
"""

import argparse
import contextlib
import dataclasses
import itertools
import tempfile
import warnings
from pathlib import Path

import numpy as np

import zen2sim

# Each is strong enough to give most of `system`'s error.
EFFECTS = {
    "ADC noise": {"adc.effective_bits": 3},
    "ADC steps": {"adc.bits": 4},
    "ADC range": {"adc.range": 0.12},
    "ADC compression": {"adc.compression": 0.3},
    "receiver noise": {"receiver.noise": 300e-12},
    "little light": {"laser.power": "20 mW"},
    "laser noise": {"laser.intensity_noise": -122},
    "input DAC noise": {"input.dac.effective_bits": 3},
    "input DAC steps": {"input.dac.bits": 4},
    "DAC compression": {"input.dac.compression": 0.3, "input.driver.compression": 0.2},
    "weight DAC noise": {"weights.dac.effective_bits": 6},
    "weight DAC steps": {"weights.dac.bits": 6},
    "hysteresis": {"weights.hysteresis": "0.1 V"},
    "settling": {"weights.settle_constants": 2},
    "receiver echo": {"receiver.bandwidth": 0.2},
    "modulator echo": {"input.bandwidth": 0.25},
    "jitter": {"adc.jitter": 0.15},
    "modulator crosstalk": {"input.crosstalk": -20},
    "crossing crosstalk": {"loss.crossing_crosstalk": -30},
    "heaters": {"weights.tuning": "thermo_optic", "weights.heater.crosstalk": 0.01},
    "extinction": {"input.extinction": 12, "weights.extinction": 12},
    "wavelength": {"laser.tuning_step": "200 pm"},
    "saturation": {"receiver.saturation": "0.3 mA"},
    "complementary": {"input.encoding": "complementary"},
    "measured": {
        "measured.gain": [0.9, 1.05, 1],
        "measured.offset": [0.05, -0.1],
        "measured.noise": [0.05, 0.2],
        "measured.compression": 0.2,
        "measured.range": 4,
        "measured.noise_growth": 0.05,
    },
}
# These come after the calibration.
LATER = {
    "plain": {},
    "16 repeats": {"conditioning.repeats": 16},
    "drifted": {"drift.age": "20d"},
    "modulator drift": {"drift.age": "20d", "drift.rate": 0, "drift.modulator_rate": 2e-7},
    "laser drift": {
        "drift.age": "20d",
        "drift.rate": 0,
        "drift.modulator_rate": 0,
        "drift.laser_power": 1e-7,
        "drift.laser_wavelength": 1e-16,
    },
    "failed cells": {"faults.dead_cells": "1:2 3:3", "faults.stuck_cells": "2:5"},
    "failed modulators": {"faults.dead_modulators": "1:0", "faults.stuck_modulators": "3:1"},
    "failed detectors": {"faults.dead_detectors": "1:0"},
}
SIZES = {f"N = {n}": {"core.size": n} for n in (4, 8, 16, 32, 64)}
CASES = LATER | EFFECTS | SIZES
COUNTS = ("time_s", "symbols", "tile_loads", "useful_macs", "memory_bytes", "instructions")


@dataclasses.dataclass
class Outcome:
    error: float
    gain: float
    counters: dict
    warned: bool


def at_rate(settings, baud):
    """Bandwidths and jitter are given against the symbol rate, and crosstalk as it is to be."""
    scaled = {
        "receiver.bandwidth": lambda share: share * baud,
        "input.bandwidth": lambda share: share * baud,
        "adc.jitter": lambda share: min(share / baud, 1e-9),
        "input.crosstalk": lambda db: min(db + 20 * np.log10(50e9 / baud), -10),
    }
    return {key: scaled.get(key, lambda v: v)(value) for key, value in settings.items()}


def operands(seed, positive, shape=(128, 256, 256)):
    rng = np.random.default_rng(seed)
    w, x = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    return w, np.abs(x) if positive else x


def multiply(platform, settings, calibration, w, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with zen2sim.Chip(platform, settings, calibration=calibration) as chip:
            y, exact = chip.matmul(w, x), w @ x
    warned = any("does not suit" in str(warning.message) for warning in caught)
    error = np.linalg.norm(y - exact) / np.linalg.norm(exact)
    gain = np.vdot(y, exact) / np.vdot(exact, exact)
    return Outcome(float(error), float(gain), chip.counters, warned)


def compare(platform, case, seed, folder):
    """Yields the name of each variant, and what both levels made of it."""
    with warnings.catch_warnings(action="ignore"):
        nominal = zen2sim.Chip(platform, {"firmware.calibrate": "never"}).settings
        settings = at_rate(CASES[case], nominal["core.symbol_rate"]) | {"chip.seed": seed}
        if settings.get("core.size") == 64:
            settings["laser.power"] = 4 * nominal["laser.power"]
        early = {"chip.seed": seed} if case in LATER else settings
        calibration = folder / f"{platform} {'' if case in LATER else case}.json"
        if not calibration.exists():
            zen2sim.Chip(platform, early).save_calibration(calibration)
    for conditioning, positive in itertools.product(("on", "off"), (False, True)):
        variant = settings | {"firmware.conditioning": conditioning}
        yield (
            f"{conditioning}{', positive' * positive}",
            *(
                multiply(
                    platform, variant | {"sim.level": level}, calibration, *operands(seed, positive)
                )
                for level in ("signal", "statistical")
            ),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platforms", nargs="+", default=["lab", "system", "tuned"])
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seed", type=int, default=301, help="of the chip and the operands")
    given = parser.parse_args()
    print(
        "Each cell: conditioning, the signal level's error, and the statistical one's against it."
    )
    print("! warns, ? has other counts. E: the energy, if 1% off. G: the gain, if 0.3% off.")
    with tempfile.TemporaryDirectory() as folder:
        for platform, case in itertools.product(given.platforms, given.cases):
            cells = []
            with contextlib.suppress(RuntimeError):
                for name, signal, other in compare(platform, case, given.seed, Path(folder)):
                    a, b = signal.counters, other.counters
                    energy = b["system_energy_j"] / a["system_energy_j"]
                    marks = "!" * other.warned
                    marks += "?" * any(abs(a[key] - b[key]) > 1e-9 * a[key] for key in COUNTS)
                    marks += f" E {energy:.3f}" * (abs(energy - 1) > 0.01)
                    gain = other.gain / signal.gain
                    marks += f" G {gain:.3f}" * (abs(gain - 1) > 0.003)
                    cells.append(
                        f"{name} {signal.error:.4f} × {other.error / signal.error:.2f}{marks}"
                    )
            print(f"{platform:7}{case:20}", " | ".join(cells) or "does not calibrate", flush=True)


if __name__ == "__main__":
    main()
