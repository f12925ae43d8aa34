"""Trains the network on a folder of packs, which `training.label` may still be filling.

python -m training.train FOLDER --steps 200000
"""

import argparse
import pickle
import threading
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import soap
from .band import Tree, starting_band
from .calculator import read_parameters, write_parameters
from .elements import SYMBOLS
from .loss import errors, pack_loss
from .network import starting_parameters, unfolded
from .packs import CAPACITY
from .recipe import COLLISIONS, SOURCES

_PHYSICAL = {*starting_band(), "zeros"}  # each number means something, so none decays or is mixed
_PHYSICAL_RATE = 0.2  # of the learning rate
_WEIGHT_DECAY = 0.01
_WARM_UP, _DECLINE = 400, 0.85  # steps; the last share of the steps, in which the rate falls to 0
_DFT_SHARE = 0.17, 0.36  # of the packs, at the start and at the end
_STEPS_PER_BASIS = 300
_REPORT_SECONDS = 40


class Pool:
    """The packs of one folder, on the device."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._known = folder, set()
        self.packs: list[Tree] = []

    def add_new(self, most: int | None = None) -> int:
        new = sorted(set(self._folder.glob("*.npz")) - self._known)[:most]
        for path in new:
            with np.load(path) as file:
                self.packs.append(jax.device_put(dict(file)))
        self._known.update(new)
        return len(new)


def _keep_adding(pools: list[Pool], done: threading.Event) -> None:
    while not done.is_set():
        if sum(pool.add_new(300) for pool in pools) < 300:
            done.wait(2)


def _batch_loss(parameters: Tree, packs: list[Tree]) -> tuple[Array, Array]:
    zeros = parameters["zeros"] * (np.arange(len(SOURCES)) > COLLISIONS)[:, None]
    batch = jax.tree.map(lambda *arrays: jnp.stack(arrays), *packs)
    losses, sums = jax.vmap(pack_loss, (None, None, 0))(unfolded(parameters), zeros, batch)
    return losses.mean() / CAPACITY["atom"], sums.sum(axis=0)


@jax.jit
def step(
    parameters: Tree, state: soap.State, packs: list[Tree], rate: float, usual_norm: Array
) -> tuple[Tree, soap.State, Array, Array]:
    """A gradient is cut to twice the usual norm, which is returned updated, with the errors."""
    gradients, sums = jax.grad(_batch_loss, has_aux=True)(parameters, packs)
    norm = jnp.sqrt(sum((gradient**2).sum() for gradient in gradients.values()))
    allowed = jnp.minimum(norm, 2 * usual_norm)
    moves, state = soap.direction({k: g * allowed / norm for k, g in gradients.items()}, state)
    for name, value in parameters.items():
        is_physical = name in _PHYSICAL
        moves[name] = (
            _PHYSICAL_RATE * moves[name] if is_physical else moves[name] + _WEIGHT_DECAY * value
        )
    parameters = {name: value - rate * moves[name] for name, value in parameters.items()}
    return parameters, state, 0.98 * usual_norm + 0.02 * allowed, sums


class Training:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self._checkpoint = options, options.output / "checkpoint.pickle"
        if self._checkpoint.exists():
            saved = pickle.loads(self._checkpoint.read_bytes())
            self.parameters, self.state, self.usual_norm = jax.device_put(saved)
        else:
            self.parameters = starting_parameters(options.seed)
            self.parameters["zeros"] = jnp.zeros((len(SOURCES), len(SYMBOLS)))
            if options.start:
                self.parameters |= read_parameters(options.start)
            self.state, self.usual_norm = soap.start(self.parameters, _PHYSICAL), jnp.ones(()) * 10
        self.done = int(self.state.steps)
        self._rng = np.random.default_rng([options.seed, self.done])

    def advance(self, teacher: Pool, dft: Pool) -> Array:
        progress = self.done / self.options.steps
        rate = self.options.rate * min(1, (self.done + 1) / _WARM_UP, (1 - progress) / _DECLINE)
        from_dft = int(
            self.options.batch * np.interp(progress, [0, 1], _DFT_SHARE) + self._rng.random()
        )
        pools = [dft] * from_dft + [teacher] * (self.options.batch - from_dft)
        packs = [pool.packs[self._rng.integers(len(pool.packs))] for pool in pools]
        self.parameters, self.state, self.usual_norm, sums = step(
            self.parameters, self.state, packs, np.float32(rate), self.usual_norm
        )
        self.done += 1
        is_early = self.done < _STEPS_PER_BASIS * 3 and self.done % 50 == 5
        if is_early or self.done % _STEPS_PER_BASIS == 0:
            self.state = soap.with_new_bases(self.state)
        return sums

    def validate(self, pool: Pool) -> np.ndarray:
        """With the compiled step, whose update is thrown away. Less than a batch is left out."""
        size, rest = self.options.batch, (np.float32(0), self.usual_norm)
        batches = [pool.packs[k : k + size] for k in range(0, len(pool.packs) - size + 1, size)]
        return np.sum([step(self.parameters, self.state, b, *rest)[-1] for b in batches], axis=0)

    def save(self) -> None:
        saved = jax.device_get((self.parameters, self.state, self.usual_norm))
        if not all(np.isfinite(value).all() for value in saved[0].values()):
            raise FloatingPointError("the training has diverged; the last checkpoint is kept")
        self.options.output.mkdir(parents=True, exist_ok=True)
        (unfinished := self._checkpoint.with_suffix(".part")).write_bytes(pickle.dumps(saved))
        unfinished.replace(self._checkpoint)
        write_parameters(self.options.output / "parameters.npz", saved[0])


def _train(training: Training, teacher: Pool, dft: Pool, validation: Pool, deadline: float) -> None:
    while training.done < training.options.steps and time.monotonic() < deadline:
        began, sums = time.monotonic(), []
        until = min(deadline, began + _REPORT_SECONDS)
        while training.done < training.options.steps and time.monotonic() < until:
            sums.append(training.advance(teacher, dft))
        trained = np.sum(jax.device_get(sums[-200:]), axis=0)
        milliseconds = 1000 * (time.monotonic() - began) / len(sums)
        training.save()
        validation.add_new()
        held_out = training.validate(validation)
        print(
            f"step {training.done}, {milliseconds:.2f} ms each, {len(teacher.packs)} packs: "
            f"teacher {errors(trained[0])}, held out {errors(held_out[0])}; DFT's loss "
            + ", held out ".join(
                f"{s[2:, 3].sum() / s[2:, 0].sum():.4f}" for s in (trained, held_out)
            ),
            flush=True,
        )
        if training.done == training.options.steps or time.monotonic() >= deadline:
            for name, *both in zip(SOURCES, trained, held_out, strict=True):
                print(f"{name:16}", " | held out ".join(errors(own) for own in both if own[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, required=True, help="resumes from its checkpoint")
    parser.add_argument("--steps", type=int, required=True, help="in all")
    parser.add_argument("--seconds", type=float, default=np.inf, help="pause after so long")
    parser.add_argument("--rate", type=float, default=2e-3, help="the highest learning rate")
    parser.add_argument("--batch", type=int, default=4, help="packs in a step")
    parser.add_argument("--start", type=Path, help="trained parameters to go on from")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    deadline = time.monotonic() + options.seconds

    jax.config.update("jax_default_matmul_precision", "highest")
    teacher, dft, validation = (Pool(options.folder / k) for k in ("teacher", "dft", "validation"))
    training, done = Training(options), threading.Event()
    (loader := threading.Thread(target=_keep_adding, args=([teacher, dft], done))).start()
    try:
        while not (teacher.packs and dft.packs):
            if time.monotonic() > deadline:
                raise SystemExit(f"{options.folder} has no packs; run training.label")
            time.sleep(0.5)
        _train(training, teacher, dft, validation, deadline)
    finally:
        done.set()
        loader.join()


if __name__ == "__main__":
    main()
